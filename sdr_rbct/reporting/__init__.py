"""What users are told: errors, logs and plots."""
