"""What went wrong in a run: the symptoms that are measured, and the findings that are drawn from them."""
