"""What a book stands to gain or lose: sensitivities, stress, P&L and exposure."""
