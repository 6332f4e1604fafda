"""What `sdr-rbct check` measures of a bench, before the bench is trusted."""
