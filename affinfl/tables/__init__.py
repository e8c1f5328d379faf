"""From bytes to labelled cells: encodings, CSV, xlsx, DataFrames and layouts. There is no finance in it."""
