"""What an import assumed, changed or left out. Each is logged in the session as a notice."""

from nocistation.model.reasons.base import Code


class FileNotice(Code):
    """About the files that were read."""

    EMPTY = "{file} is empty"
    CUT_SHORT = "{file} is cut short: read its {held:,} whole {what}"
    SHORTER_THAN_HEADER = (
        "{file} is cut short: read its {held:,} whole {what} of the {promised:,} that its header "
        "promises"
    )
    CUT_IN_LINE = "{file} is cut short in line {line}"
    CUT_ROW_LEFT_OUT = "{file} is cut short in line {line}, which was left out"
    CUT_IN_LAST_MARKER = "{file} is cut short in its last marker"
    CUT_BEFORE_MARKERS = "{file} is cut short, and the markers at its end are lost"
    CUT_OR_PART_MISSING = (
        "{file} is cut short, or a file that continues it is missing: read {held:,} samples"
    )
    END_LEFT_OUT = "{file} is cut short or damaged; its last {bytes:,} bytes were left out"
    LONGER_THAN_HEADER = "the header counts {promised} records; read all {held}"
    RECORDS_NOT_COUNTED = "the header does not count its records; read all {held}"
    MARKER_FILE_MISSING = "{error}, and import it again"
    COMPANION_MISSING = "the header names {named}, which is missing; read {file} instead"
    COMPANION_RENAMED = (
        "the header names {named}, which has another name than it; read {file} instead"
    )
    COMPANION_READ = "{header} names {file}, which was read"
    READ_AS_CP1252 = (
        "{file} is not UTF-8 and was read as cp1252, which gives '{word}' on line {line}; if that "
        "is wrong, name its code page with --encoding"
    )
    MARKERS_READ_AS_CP1252 = (
        "the markers are not UTF-8 and were read as cp1252; if that is wrong, use --encoding"
    )
    MIXED_CODE_PAGES = "{file} is in no one code page; if names look wrong, use --encoding"
    SIGNAL_STREAM = "the signal is the stream '{stream}'"
    STREAM_LEFT_OUT = "the stream '{stream}' was left out"


class ChannelNotice(Code):
    """About the channels of a recording."""

    RENAMED = "channel {number}, '{was}', is named {name} here"
    UNIT_GIVEN = "no unit is stated for {count:count:channel}: read as {unit}, as given"
    UNIT_ASSUMED = "no unit is stated for {count:count:channel}: taken as µV"
    MAY_BE_MILLIVOLTS = (
        "the signal varies by only {spread_uv:.2g} µV; if it is in mV, import with --unit mV"
    )
    NOT_EEG = "not treated as EEG: {channels:list}"
    MARKED_BAD = "marked bad, so left out of rejection and the average reference: {channels:list}"
    UNLISTED = "{file} does not list {count:count:channel}: {channels:list}"
    RESAMPLED = "resampled to {rate_hz:g} Hz: {channels:list}"
    PLACED = "{file} placed {count:count:channel}, from bregma"


class TimeNotice(Code):
    """About the sampling rate and the time stamps of a recording."""

    RATE_GIVEN = "the rate is {rate_hz:g} Hz, as given"
    RATE_GIVEN_DIFFERS = (
        "the rate is {rate_hz:g} Hz, as given, but the time stamps imply {implied_hz:.5g} Hz"
    )
    RATE_STATED_DIFFERS = (
        "the rate was taken as {rate_hz:g} Hz, but the time stamps imply {implied_hz:.5g} Hz; if "
        "no samples were lost, that is the rate, and --rate sets it"
    )
    RATE_ROUNDED = "the time stamps imply {implied_hz:.2f} Hz; the rate was taken as {rate_hz} Hz"
    RATE_UNUSUAL = (
        "the time stamps imply {implied_hz:.2f} Hz, which is no usual rate; if rows were lost, "
        "give --rate"
    )
    UNIT_ASSUMED = "the time column states no unit, and was taken as {unit}"
    MAY_COUNT_SAMPLES = (
        "the time column states no unit, and was taken as {unit}; if it counts samples, give --rate"
    )
    STAMPS_IGNORED = "the time stamps were ignored"
    STAMPS_WANDER = (
        "the time stamps wander up to {stray_ms:.0f} ms from an even rate, so markers from other "
        "streams may be that far out"
    )
    STAMPS_JUMP = "the time stamps jump at {count:count:place}"
    STAMPS_LATE = "'{stream}' says that its stamps are {delay_ms:g} ms late; allowed for"
    GOES_BACK = "the time goes back and stays back at {count:count:place}; each is a cut"
    ROWS_LOST = "the rows' own count skips at {count:count:place}: rows were lost there"
    GAPS = "the signal has {count:count:gap}, {seconds:.4g} s in all; no epoch spans one"
    CUTS = "the signal has {count:count:cut}; no epoch or filter spans one"


class MarkerNotice(Code):
    """About the markers and the epochs of a recording."""

    NONE = "the recording has no markers, so the session has no trials to average"
    OWN_MARKERS = "the markers are the recording's own, and not those of an events.tsv"
    OUTSIDE_SIGNAL = "{count:count:marker} outside the signal left out"
    TRIALS_OUTSIDE_SIGNAL = "{count:count:trial} outside the signal kept, without EEG"
    BAD_SEGMENTS = (
        "the file marks {count:count:stretch:stretches} as bad; the signal there is kept, and its "
        "trials are not rejected for it"
    )
    ALREADY_EPOCHED = "the data were already cut, into {count:count:epoch}"
    ONE_EPOCH = "this is epoch {number} of the file's {count}"
    AVERAGES_AS_TRIALS = "each average in the file is one trial"
    OF_OTHER_EPOCHS = "{count:count:marker} of the epochs' own kinds, away from time 0, left out"
    AWAY_FROM_ZERO = "{count:count:marker} away from time 0, for a shorter --epoch only"
    UNMARKED_EPOCHS = "{count:count:epoch} with no marker at time 0, named '{name}'"
    FROM_TRIGGERS = "trigger channel {channel} gave {count:count:marker}"
    DOUBTFUL_TRIGGERS = (
        "trigger channel {channel}: {count:count:code} not taken as a marker, being there from "
        "the first sample or straight after a higher code"
    )
    EMPTY_VALUES = (
        "the stream '{stream}': {count:count:value} left out, being empty or a return of the "
        "lines to rest"
    )
    DUPLICATES = (
        "the stream '{stream}': {count:count:marker} left out, being on a trigger channel too"
    )


class TableNotice(Code):
    """About the rows and columns of a table."""

    SHEET = "read the sheet '{sheet}'"
    TITLE_LINES = "{count:count:line} above the header left out"
    OF_A_SESSION = "{file}: read as a session's trials"
    COLUMNS = "{file}: read {read:list}"
    SOME_COLUMNS = "{file}: read {read:list}; left out {left_out:list}"
    NO_DETAILS = "{file}: read no details of the trials"
    NO_DETAILS_AMONG_COLUMNS = "{file}: read no details of the trials; left out {left_out:list}"
    COLUMN_LEFT_OUT = "column {number}, '{heading}', left out"
    TEXT_COLUMN = "column {number}, '{heading}', holds text: left out"
    UNCLEAR = "{file}: the {role} is unclear ({cells:list}) and was left out"
    UNCLEAR_DATE = (
        "{file}: the date is unclear ({cells:list}) and was left out; write it as 2024-03-25"
    )
    ONE_PARTICIPANT = "took the rows of participant {code}, of {count} in the table"
    OTHER_PARTICIPANT = "the table's rows are those of '{code}', and this is '{participant}'"
    ROWS_SORTED = "the table's rows were put in the order of their trial numbers"
    REPEATED_NUMBERS = "{count:count:row} with the trial number of an earlier one; all were kept"
    ZERO_INTENSITIES = "{count:count:trial} with an intensity of 0, kept as such"
    NO_INTENSITIES = (
        "no intensities were read, so no threshold was fitted; try --column intensity=NAME"
    )
    MISSING_RATINGS = "{count:count:rating} of {trials} missing"
    CODE_FOR_MISSING = (
        "{count:count:rating} of {rating}, kept as such; if that stands for a missing one, write "
        "NA and import again"
    )
    TWO_SPELLINGS = (
        "'{first}' and '{second}' were kept as two {role}s; if they are one, write it in one way "
        "and import again"
    )
