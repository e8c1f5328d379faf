"""A file of trades. A bad row becomes that trade's error, and stops no other."""
