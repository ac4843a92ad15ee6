"""Arrays, errors, text, files, signals and memory: what every other folder leans on."""
