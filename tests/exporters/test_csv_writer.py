import io

import numpy as np

from nocistation.exporters.csv_writer import write_csv


def test_text_stays_text_in_headings_too_and_numbers_stay_numbers():
    file = io.StringIO()
    rows = [["=1+1", -1.5, None], ["a,\n\x1b", np.float64(0.1), float("nan")]]
    write_csv(file, ["name", "@x", "rest"], rows)
    assert file.getvalue() == "name,'@x,rest\n'=1+1,-1.5,\n\"a,\\n\\x1b\",0.1,\n"
