"""What can be said of quotes without a fit."""
