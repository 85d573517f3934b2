"""Many sensors and no known limit: wear is learnt from units that ran to failure."""
