"""One data set in random formats, orders, styles of label and company. None may be misread."""

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

from fmcore import InputError
from support.files import R, assert_read, degrees, moduli, octave_text

NAMES = [
    ("receiver", "incident"), ("rx", "tx"), ("theta_s", "theta_i"), ("obsAngle", "incAngle"), ("thr", "thi"),
    ("phi", "theta_inc"), ("Receiver angle", "Direction"), ("theta", "phi"), ("a", "b"),
]  # fmt: skip


class Scan:
    """The data as one laboratory might hold them."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.truth = moduli(24, self.pick(24, 12)).copy()
        self.truth[self.rng.random(self.truth.shape) < self.pick(0, 0.02)] = np.nan
        orders = [self._order(count) for count in self.truth.shape]
        self.values, self.names = self.truth[np.ix_(*orders)], self.pick(*NAMES)
        start, unit, digits = self.pick(0, -180), self.pick(1, np.pi / 180), self.pick(15, 6, 4)
        self.angles = [
            (((degrees(len(order))[order] - start) % 360 + start) * unit).round(digits) for order in orders
        ]
        self.degrees = [degrees(len(order))[order] for order in orders]
        self.says_sides = self.names not in NAMES[-2:]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def _order(self, count):
        steps = np.arange(count)
        return self.pick(steps, steps[::-1], np.roll(steps, count // 2), self.rng.permutation(count))

    def variables(self):
        names, form = (
            [name.replace(" ", "_") for name in self.names],
            self.pick("vectors", "grids", "long", "points"),
        )
        values, geometry = self.values, self.angles
        if form == "points":
            turns = [np.radians(each) for each in self.degrees]
            geometry = [
                size * np.array([np.cos(t), np.sin(t)]) for size, t in zip((R, 1), turns, strict=True)
            ]
            names = self.pick(("receiver_positions", "directions"), ("rx_xy", "inc_dir"), ("p", "d"))
        elif form != "vectors":
            turn = (
                np.ravel
                if form == "long"
                else np.transpose
                if self.says_sides and self.pick(0, 1)
                else np.array
            )
            values, *geometry = map(turn, (values, *np.meshgrid(*geometry, indexing="ij")))
        company = {
            "gain": self.rng.uniform(0.9, 1.1, 24),
            "time": np.linspace(0, 1, 24),
            "N": 24,
            "title": "run 7",
        }
        kept = {name: value for name, value in company.items() if self.pick(0, 1)}
        return {self.pick("modulus", "U", "data"): values} | dict(zip(names, geometry, strict=True)) | kept

    def labelled(self):
        array = xr.DataArray(self.values, list(zip(self.names, self.angles, strict=True)), name="u")
        return array.T if self.says_sides and self.pick(0, 1) else array

    def text_options(self):
        return self.pick({}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"encoding": "utf-16"})


def as_hdf5(scan, path):
    with h5py.File(path, "w") as file:
        file.create_group("scan").update(scan.variables())


def as_long_table(scan, path):
    table = scan.labelled().to_dataframe().reset_index().sample(frac=1, random_state=0)
    table = table.assign(**scan.pick({}, {"GHz": 4, "note": "ok"}, {"sample": np.arange(len(table))}))
    table.to_csv(path, index=scan.pick(True, False), **scan.text_options())


def as_npz(scan, path):
    with path.open("wb") as file:
        np.savez(file, **scan.variables())


WRITERS = {
    "npz": as_npz,
    "mat": lambda scan, path: scipy.io.savemat(path, scan.pick(scan.variables(), {"scan": scan.variables()})),
    "octave": lambda scan, path: path.write_text(octave_text(scan.variables())),
    "hdf5": as_hdf5,
    "netcdf": lambda scan, path: scan.labelled().to_netcdf(path, engine=scan.pick("scipy", "h5netcdf")),
    "zarr": lambda scan, path: scan.labelled().to_zarr(path, consolidated=False, zarr_format=scan.pick(2, 3)),
    "matrix": lambda scan, path: scan.labelled().to_pandas().to_csv(path, **scan.text_options()),
    "long": as_long_table,
}


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_is_read_rightly_or_refused_with_its_cause(writer, tmp_path):
    refusals = []
    for seed in range(CASES := 40):
        scan, path = Scan(seed), tmp_path / str(seed)
        WRITERS[writer](scan, path)
        try:
            assert_read(path, scan.truth)
        except InputError as error:
            refusals.append(str(error))
    causes = "its name does not say so", "could each be", "name one with --variable"
    assert all(any(cause in refusal for cause in causes) for refusal in refusals), refusals
    assert len(refusals) < CASES / 3
