"""report.html: one self-contained page, to which each command run into a folder adds a part."""
