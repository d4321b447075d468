"""The [product] table: channels times each other, and the mean of those products."""
