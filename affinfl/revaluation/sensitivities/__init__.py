"""A book's sensitivities to the quotes, with the model's response to each found by calculus, not by fitting again."""
