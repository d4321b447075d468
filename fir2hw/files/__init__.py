"""Other tools' coefficient and signal formats, and safe writing of our own files."""
