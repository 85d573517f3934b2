"""Many machines, ranked by how soon each must be inspected."""
