"""Stage 3, fit candidates: the ways to estimate the responses of one output. Each is a `Method`."""
