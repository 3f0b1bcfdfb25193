from pathlib import Path

import numpy as np
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.formats.user_arrays import load_array

PATH = Path("x.csv")
VALUES = [[1.5, -2], [3, 0.004]]


def test_numpy_files():
    np.save("x.npy", np.float32(VALUES))
    mapped = load_array(Path("x.npy"), "features")
    assert (type(mapped), mapped.dtype) == (np.memmap, np.float32)
    np.savez("x.npz", np.array(VALUES, ">f8"))
    assert load_array(Path("x.npz"), "features").dtype == np.float64


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -2\n3 4e-3\n",
        "# x y\n1.5\t-2\r\n\r\n3\t0.004",
        '\ufeffx,y\n"1.5","-2"\n3, 0.004\n,\n',
        "Title;;\nx;y;\n1,5;−2;\n3;0,004;\n",
        ",0,1\n0,1.5,-2\n1,3,0.004\n",
        "index,x,y\n0,1.5,-2\n1,3,0.004\n",
    ],
)
def test_text(text):
    PATH.write_text(text, "utf-8")
    assert load_array(PATH, "features").tolist() == VALUES


def test_one_column_is_a_vector():
    PATH.write_text("norm\n1.5\nnan\n")
    np.testing.assert_array_equal(load_array(PATH, "gradients"), [1.5, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n3\n", "line 2, column 2: a number is missing"),
        ("1 2\n3 x\n", "line 2, column 2: 'x'"),
        ("1;1,234\n", "'1,234'"),
        ("0,1,2\n0.5,1.5,2.5\n", "header"),
        ("1\n#DIV/0!\n2\n", "line 2, column 1"),
        ("", "no numbers"),
    ],
)
def test_bad_text(text, message):
    PATH.write_text(text)
    with pytest.raises(InputError, match=message):
        load_array(PATH, "features")


def test_pickles_and_several_arrays_are_refused():
    np.save("a.npy", np.array([{}]))
    np.savez("b.npz", x=np.array([{}]))
    np.savez("c.npz", x=[1], y=[2])
    for name, message in [("a.npy", "pickled"), ("b.npz", "pickled"), ("c.npz", r"\(x, y\).*features alone")]:
        with pytest.raises(InputError, match=message):
            load_array(Path(name), "features")
