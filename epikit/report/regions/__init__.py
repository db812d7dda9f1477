"""When an outbreak reaches each region and peaks there, and how much time a policy buys."""
