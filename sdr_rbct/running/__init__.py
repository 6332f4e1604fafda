"""Living as a process: stopping on a signal, and answering to systemd."""
