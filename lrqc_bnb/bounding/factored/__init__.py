"""The PSD constraint in the factored form of Burer and Monteiro: W = V V^H."""
