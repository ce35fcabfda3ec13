"""The matrix inequalities of analysis and synthesis, and what is read from their solutions."""
