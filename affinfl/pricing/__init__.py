"""From trades to prices. No product knows which structure prices it."""
