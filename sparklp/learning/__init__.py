"""The ranker and `auto`: features, examples from validation splits, the trees, and the metrics that judge them."""
