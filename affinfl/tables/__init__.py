"""From bytes to a `Sheet` of headed columns of text: encodings, CSV, xlsx, DataFrames and layouts. No finance."""
