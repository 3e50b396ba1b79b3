"""From the likelihood and a prior to a posterior, to its peak, and to draws from it."""
