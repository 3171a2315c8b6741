"""Read and write turning counts."""
