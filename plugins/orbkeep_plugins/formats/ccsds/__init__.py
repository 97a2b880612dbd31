"""What the CCSDS messages share: the KVN and XML syntaxes, in and out, and their metadata."""
