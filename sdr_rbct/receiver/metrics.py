"""The receiver's counters, for Prometheus. They are read at each scrape, not pushed each slot."""

import bisect
import itertools
from collections.abc import Iterator

import msgspec
from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from sdr_rbct.receiver.counters import REJECT_REASONS
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.wire.http import listening

_BUCKETS_S = (10e-6, 20e-6, 50e-6, 100e-6, 200e-6, 500e-6, 1e-3, 1e-2, 0.1, float("inf"))


class Metrics(Collector):
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._bucket_counts, self._total_s = [0] * len(_BUCKETS_S), 0.0

    def serve(self, host: str, port: int) -> None:
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        with listening("metrics", host, port):
            start_http_server(port, host, registry)

    def observe(self, processing_s: float) -> None:
        self._bucket_counts[bisect.bisect_left(_BUCKETS_S, processing_s)] += 1
        self._total_s += processing_s

    def collect(self) -> Iterator[Metric]:
        counts = msgspec.structs.asdict(self._receiver.counters)
        rejects = CounterMetricFamily("sdr_rbct_rejects", "Frames rejected", labels=["reason"])
        for reason in REJECT_REASONS:
            rejects.add_metric([reason], counts.pop(reason))
        yield rejects
        yield CounterMetricFamily("sdr_rbct_slots", "Reports taken in", counts.pop("reports"))
        for name, count in counts.items():
            yield CounterMetricFamily(f"sdr_rbct_{name}", f"The status counter {name}", count)
        states = GaugeMetricFamily("sdr_rbct_links", "Links in each state", labels=["state"])
        for state, count in self._receiver.states().items():
            states.add_metric([state], count)
        yield states
        for name, meaning, value in (
            ("pilots_per_slot", "Pilots a slot, lately", self._receiver.pilots_per_slot),
            ("predicted_loss_db", "The worst link's loss", self._receiver.predicted_loss_db()),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"sdr_rbct_{name}", meaning, value)
        bounds = ("+Inf" if bound > 1 else f"{bound:g}" for bound in _BUCKETS_S)
        yield HistogramMetricFamily(
            "sdr_rbct_processing_seconds",
            "From a report's arrival to its command's departure",
            buckets=list(zip(bounds, itertools.accumulate(self._bucket_counts), strict=True)),
            sum_value=self._total_s,
        )
