"""The QST.Lab TCS II contact thermode."""
