"""The floor: a process that only passes each message on. It runs under any Python with pyzmq.

With --gnuradio it is a GNU Radio Python block between ZeroMQ message blocks.
"""

import argparse

import zmq


def echo(pilots: str, commands: str) -> None:
    context = zmq.Context()
    incoming, outgoing = context.socket(zmq.SUB), context.socket(zmq.PUB)
    incoming.hwm = outgoing.hwm = 8000
    incoming.subscribe(b"")
    incoming.connect(pilots)
    outgoing.bind(commands)
    while True:
        outgoing.send(incoming.recv())


def pass_through(pilots: str, commands: str) -> None:
    import pmt
    from gnuradio import gr, zeromq

    class PassOn(gr.basic_block):
        def __init__(self) -> None:
            super().__init__("pass on", None, None)
            self.port = pmt.intern("out")
            self.message_port_register_in(pmt.intern("in"))
            self.message_port_register_out(self.port)
            self.set_msg_handler(pmt.intern("in"), self.handle)

        def handle(self, message: object) -> None:
            self.message_port_pub(self.port, message)

    graph, block = gr.top_block(), PassOn()
    source, sink = (
        zeromq.sub_msg_source(pilots, 100, False),
        zeromq.pub_msg_sink(commands, 100, True),
    )
    graph.msg_connect(source, "out", block, "in")
    graph.msg_connect(block, "out", sink, "in")
    graph.run()


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--pilots")
    parser.add_argument("--commands")
    parser.add_argument("--gnuradio", action="store_true")
    options = parser.parse_args()
    (pass_through if options.gnuradio else echo)(options.pilots, options.commands)
