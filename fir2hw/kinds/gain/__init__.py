"""The [gain] table: each sample times one word, which may be a control."""
