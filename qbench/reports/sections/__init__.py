"""What a report says: each module turns results into sections of a document."""
