"""From cells to values, for every format alike: which columns, and their ids, weights, times and directions."""
