"""What every other package needs: errors, time, random numbers, array names, limits, text files and kernels."""
