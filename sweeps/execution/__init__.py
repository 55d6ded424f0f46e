"""What a store still lacks, and the loop that hands it out to workers."""
