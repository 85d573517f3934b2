"""Systems of parts: their reliability, availability and failure on demand."""
