"""The public functions, which the commands call too. Import them from `affinfl`."""
