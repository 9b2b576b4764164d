"""Lab Streaming Layer: EEG and markers in, and markers out."""
