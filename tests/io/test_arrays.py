import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import h5py
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cs_imaging.io.arrays import read_array, read_points
from cs_imaging.io.text_tables import parse_table

TABLE = np.array([[1.5, -2, 3e-4], [4, 5.25, 6]])


def parsed(text, encoding="utf-8", columns=None):
    return parse_table(io.BytesIO(text.encode(encoding)), columns).values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,3e-4\n4,5.25,6",
        "1.5, -2, 3E-04,\r\n4, 5.25, 6,\r\n",
        "1,5;-2;0,0003\r4;5,25;6\r;;\r",
        "1,5\t-2\t3e-4\n4\t5,25\t6\n",
        "  1,5   -2 0,0003\n\n  4  5,25  6\n",
        '"1,5","-2","0,0003"\n"4","5,25","6"\n',
        "Messung 12 vom Montag, Größe 3\n\na,b,c\n1.5,−2,3.0D-4\n4,5.25,6\n",
        "sep=;\nTitle;;\n1,5;-2;0,0003\n4;5,25;6\n",
        "# saved by NumPy\n1.5 -2 3e-4\n% and Octave\n4 5.25 6\n",
        ",0,1,2\n0,1.5,-2,3e-4\n1,4,5.25,6\n",
        "450 nm,550 nm,650 nm\n１.5,-2,3e-4\n4,5.25,6\n",
        "0,1,2\n1.5,-2.0,3e-4\n4.0,5.25,6.0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_text_as_people_save_it(text, encoding):
    assert parsed(text, encoding) == TABLE.tolist()


@given(arrays(float, (3, 4), elements=st.floats(-1e30, 1e30)), st.sampled_from(",;\t "), st.booleans())
def test_any_numbers_survive(table, delimiter, decimal_comma):
    text = "\n".join(delimiter.join(f"{value:.17e}" for value in row) for row in table)
    assert parsed(text.replace(".", ",") if decimal_comma and delimiter != "," else text) == table.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n\n4,,6\n", "line 3, cell 2 is empty"),
        ("1\t2\t3\n4\t\t6\n", "line 2, cell 2 is empty"),
        (",2,3\n4,5,6\n", "line 1, cell 1 is empty"),
        ("1,2,3\n4,5,\n", "line 2, cell 3 is empty"),
        ("a,b,c\n1,2,3\n4,5\n", "line 3 has 2 cells"),
        ("1.O,2,3\n4,5,6\n", "line 1, cell 1"),
        ("nan nan nan\n4 5 6\n", "line 1, cell 1"),
        ("1;2;3\n#N/A;5;6\n", "line 2, cell 1"),
        ("a,b,c\n1,2,\n3,4,\n", "line 2, cell 3 is empty"),
        (";0\n0;2\n", "line 1, cell 1 is empty"),
        ("1,5\n2,5\n", "one number or two"),
        ("1,234\t2\n3\t4,567\n", "decimals or thousands"),
        ("1.234;2,5\n3;4\n", "decimals or thousands"),
        ("1.5-,2.5-,3-\n4,5,6\n", "line 1, cell 1"),
        ("just words\n", "no row of numbers"),
    ],
)
def test_text_that_would_need_a_guess(text, message):
    with pytest.raises(ValueError, match=message):
        parsed(text)


def test_the_caller_settles_a_lone_comma():
    assert parsed("1,5\n2,25\n", columns=2) == [[1, 5], [2, 25]]
    assert parsed("1,5\n2,25\n", columns=1) == [[1.5], [2.25]]


@pytest.mark.parametrize("text", ["0,8\n4,2", "row,column\n0,8\n4,2", "Column;Row\n8;0\n2;4", "x y\n8 0\n2 4"])
def test_positions_follow_their_header(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    assert read_points(tmp_path / "p.csv", 10**6).tolist() == [[0, 8], [4, 2]]


def save_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as store:
        for name, value in variables.items():
            store[name] = np.transpose(value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [lambda path, variables: np.savez(path, **variables), scipy.io.savemat, save_mat73])
def test_named_arrays(tmp_path, save):
    path = tmp_path / "told by content.npz"
    save(path, {"phi": TABLE, "ratio": 0.3})
    np.testing.assert_array_equal(read_array(path), TABLE)
    save(path, {"phi": TABLE, "y": 2 * TABLE.T})
    np.testing.assert_array_equal(read_array(f"{path}:y"), 2 * TABLE.T)
    with pytest.raises(ValueError, match=r"phi \(2×3\), y \(3×2\).*FILE:NAME"):
        read_array(path)
    with pytest.raises(ValueError, match="no array named 'z'"):
        read_array(f"{path}:z")
    save(path, {"phi": TABLE * 1j})
    np.testing.assert_array_equal(read_array(path), TABLE * 1j)


def test_sparse_mat(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"phi": scipy.sparse.csc_array(TABLE), "note": "words"})
    np.testing.assert_array_equal(read_array(tmp_path / "a.mat"), TABLE)


def test_size_is_refused_from_the_header(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(ValueError, match="over the limit"):
        read_array(tmp_path / "huge.npy")


@pytest.mark.parametrize(
    ("header", "swapped"),
    [
        *((text, True) for text in ("# x,y", "x (px),y (px)", "x_px,y_px", "x,y\npx,px", "X [µm],Y [µm]", "posX,posY")),
        *((text, True) for text in ('"col","row"', "% x y", "Scan 3\nleft,top", "x0,y0", "# columns: x, y")),
        *((text, False) for text in ("y,x", "# y (px), x (px)", "row_px,col_px", "top,left", "a,b", "y,x\n[px],[px]")),
    ],
)
def test_headers_of_positions_however_they_are_spelt(tmp_path, header, swapped):
    (tmp_path / "p.csv").write_text(f"{header}\n0,8\n16,24\n", encoding="utf-8")
    assert read_points(tmp_path / "p.csv", 10**6).tolist() == ([[8, 0], [24, 16]] if swapped else [[0, 8], [16, 24]])


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(("width", "levels"), [(64, (0, 1)), (4, (0, 1)), (16, (-1, 1)), (64, (0, 255))])
def test_the_header_and_index_of_pandas_are_not_data(index, delimiter, width, levels):
    matrix = np.random.default_rng(0).choice(levels, (20, width)).tolist()
    rows = [["", *range(width)], *([k, *row] for k, row in enumerate(matrix))]
    assert parsed("\n".join(delimiter.join(map(str, row[not index :])) for row in rows)) == matrix


@pytest.mark.parametrize("text", ["1.409;433\n12;2.001", "1.409\t433\n12\t2.001", "-1.409\n12\n7"])
def test_points_that_may_group_thousands(text):
    with pytest.raises(ValueError, match="decimals or thousands"):
        parsed(text)
    assert parsed(text.replace("12", "1.25"))[0][0] in (1.409, -1.409)


@pytest.mark.parametrize("text", ["1+2j,3.5-1e-3j,4", " (1+2j) (3.5-0.001j) (4+0j)", "1 + 2i;3,5 - 0,001i;4"])
def test_complex_text(text):
    assert parsed(text) == [[1 + 2j, 3.5 - 0.001j, 4]]


def test_gaps_in_a_scan():
    found = parse_table(io.BytesIO(b"1.5,,3\n,,\nNaN,5,\n"), gaps=True).values
    np.testing.assert_array_equal(found, [[1.5, np.nan, 3], [np.nan] * 3, [np.nan, 5, np.nan]])


def test_mat_73_shows_sparse_arrays_and_fields(tmp_path):
    path, sparse = tmp_path / "a.mat", scipy.sparse.csc_array(TABLE)
    save_mat73(path, {"Psi": np.eye(4), "setup/gain": 2 * TABLE})
    with h5py.File(path, "r+") as store:
        store.create_group("Phi").attrs["MATLAB_sparse"] = 2
        store["Phi/data"], store["Phi/ir"], store["Phi/jc"] = sparse.data, sparse.indices, sparse.indptr
    with pytest.raises(ValueError, match=r"Phi \(2×3\), Psi \(4×4\), setup.gain"):
        read_array(path)
    np.testing.assert_array_equal(read_array(f"{path}:Phi"), TABLE)
    np.testing.assert_array_equal(read_array(f"{path}:setup.gain"), 2 * TABLE)


def test_a_matrix_inside_a_struct(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"scan": {"name": "x", "setup": {"phi": TABLE}}})
    np.testing.assert_array_equal(read_array(f"{path}:scan.setup.phi"), TABLE)
    with pytest.raises(ValueError, match=r"scan.setup.phi \(2×3\)"):
        read_array(path)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia"])
def test_mat_4_and_scipys_sparse_files(tmp_path, form):
    scipy.io.savemat(tmp_path / "a.mat", {"phi": TABLE}, format="4")
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.coo_array(TABLE).asformat(form))
    for name in ("a.mat", "a.npz"):
        np.testing.assert_array_equal(read_array(tmp_path / name), TABLE)


@pytest.mark.parametrize(("at", "byte"), [(176, 0), (176, 14), (177, 200), (145, 8)])
def test_a_mat_file_with_a_damaged_type_or_flag_is_refused(tmp_path, at, byte):
    scipy.io.savemat(path := tmp_path / "a.mat", {"a": np.eye(3), "b": np.eye(2)})
    data = bytearray(path.read_bytes())
    data[at] = byte
    path.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        read_array(f"{path}:a")
    np.testing.assert_array_equal(read_array(f"{path}:b"), np.eye(2))


@pytest.mark.parametrize(
    "text",
    [
        "a,b,remark\n1.5,2,\n3,4,lamp flickered\n5,6,\n",
        "1.5,2\n3,4,lamp flickered, twice\n5,6\n",
        '1.5,2,ok\n3,4,"lamp off, 2 s"\n5,6,2nd try\n',
        "Bemerkung;a;b\nAnfang;1,5;2\n;3;4\n;5;6\n",
        "Run 7\na\tnote\tb\n1.5\tok\t2\n3\t灯\t4\n5\tlamp off\t6\n",
        "first,1.5,2\nsecond,3,4\nthird,5,6\n",
        "1.5 2\n3 4 # lamp flickered\n5 6\n",
    ],
)
def test_a_column_of_remarks_is_left_out_with_a_note(text):
    with pytest.warns(UserWarning, match=r"column \d holds remarks"):
        assert parsed(text) == [[1.5, 2], [3, 4], [5, 6]]


def test_a_header_still_names_the_axes_beside_remarks(tmp_path):
    (tmp_path / "p.csv").write_text("weight,x,y,remark\n9,1,2,\n9,3,4,redone\n")
    with pytest.warns(UserWarning, match="column 4 holds remarks, such as 'redone'"):
        assert read_points(tmp_path / "p.csv", 100).tolist() == [[2, 1], [4, 3]]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("1.5,2\n3,overload\n5,6\n", 2),
        ("1.5,2 V\n3.5,4 V\n5.5,6 V\n", 1),
        ("1.5,mV\n3,V\n5,V\n", 1),
        ('"2,050.750"\n3.5\n4.5\n', 1),
        ("2,050.750\n3.5\n4.5\n", 1),
        ("value\n2'050.75\n3.5\n4.5\n", 2),
        ("1..5\n3.5\n4.5\n", 1),
    ],
)
def test_a_value_that_is_spelt_wrongly_is_no_remark_and_no_title(text, line):
    with pytest.raises(ValueError, match=f"line {line}"):
        parsed(text)


def test_a_date_may_be_a_title():
    assert parsed("2024-01-05\n3.5\n4.5\n") == [[3.5], [4.5]]
