"""The loops of the sparse Cholesky factor, compiled by Numba. Only `linalg.cholesky` imports them, on use."""
