"""Writers turn a solution into files. Each file is replaced whole, or not at all."""
