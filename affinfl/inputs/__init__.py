"""What tables mean: the config, curves, quotes, fixings, trades and ORE files. All units end here."""
