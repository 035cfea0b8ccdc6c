"""The filter and the distribution that rest on kernel density estimation (Grooms and Riedel 2024)."""
