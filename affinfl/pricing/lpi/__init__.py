"""Limited price indexation: the one product whose payoff depends on a whole path."""
