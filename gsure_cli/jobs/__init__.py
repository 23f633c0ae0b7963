"""Work on files: what each command does, from paths to paths, without printing."""
