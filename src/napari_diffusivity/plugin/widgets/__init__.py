"""The dock widgets. They gather options and show results, and hold no statistics."""
