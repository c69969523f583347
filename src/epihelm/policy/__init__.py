"""Rules, their costs, the search among them, and the plan that results."""
