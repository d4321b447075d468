"""The CIC filter: exact or pruned, with a fixed factor or one that is a control, and running sums."""
