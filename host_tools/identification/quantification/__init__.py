"""Stage 5, quantify: how far the chosen responses may be from the plant."""
