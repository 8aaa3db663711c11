"""The ranker and `auto`: features, examples from validation splits, and the trees."""
