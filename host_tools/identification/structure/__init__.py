"""Stage 2, find the structure: the noise, the start, the time scales, the zero pairs, and level or not."""
