"""Finding the inflation and the cutoff that suit a work directory, from its observations alone."""
