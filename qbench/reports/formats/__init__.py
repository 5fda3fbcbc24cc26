"""How a report is written: each module turns a document into one format."""
