"""What takes artefacts out of a signal, or a trial out of an average."""
