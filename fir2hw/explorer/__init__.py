"""The interactive page. The spec's TOML is its whole state, and the command line's steps answer for it."""
