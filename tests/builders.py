"""Small product files built from each format's documentation."""

import h5py
import numpy as np
from scipy.io import netcdf_file

from support import project

LAEA = "+proj=laea +lat_0=55 +lon_0=10 +ellps=WGS84"


def hdf5(path, attributes, arrays):
    """`attributes` is {group or array: {name: value}}. Text is stored with a fixed length."""
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, compression="gzip")
        for name, items in attributes.items():
            holder = file[name] if name in file else file.require_group(name)
            for key, value in items.items():
                holder.attrs[key] = np.bytes_(value) if isinstance(value, str) else value
    return str(path)


def netcdf(path, variables, **attributes):
    """`variables` is {name: (dimension names, values, attributes)}."""
    with netcdf_file(str(path), "w") as file:
        for key, value in attributes.items():
            setattr(file, key, value)
        for name, (dimensions, values, items) in variables.items():
            values = np.asarray(values)
            values = values.astype("i4") if values.dtype == "i8" else values
            for dimension, size in zip(dimensions.split(), values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, values.dtype, dimensions.split())
            variable[...] = values
            for key, value in items.items():
                setattr(variable, key, np.float64(value) if isinstance(value, float) else value)
    return str(path)


def odim(path, codes, inset_m=0, more=None, arrays=None, time="120000", nodes="'deess','behel'"):
    """A DBZH composite of 2 km pixels, whose upper left corner is the projection's origin."""
    height, width = np.shape(codes)
    x, y = [inset_m, 2e3 * width - inset_m], [-inset_m, inset_m - 2e3 * height]
    lon, lat = project(LAEA, "EPSG:4326", x, y)
    corners = {"UL_lon": lon[0], "UL_lat": lat[0], "LR_lon": lon[1], "LR_lat": lat[1]}
    attributes = {
        "what": {"object": "COMP", "date": "20240101", "time": time},
        "where": {"projdef": LAEA, "xscale": 2e3, "yscale": 2e3, **corners},
        "how": {"nodes": nodes},
        "dataset1/data1/what": {
            "quantity": "DBZH",
            "gain": 0.5,
            "offset": -32.5,
            "nodata": 255.0,
            "undetect": 0.0,
        },
    }
    for group, items in (more or {}).items():
        attributes[group] = attributes.get(group, {}) | items
    return hdf5(path, attributes, {"dataset1/data1/data": np.uint8(codes), **(arrays or {})})


def radolan(kind, codes, tokens="VS 3SW   2.13.1PR E-01INT  60", radars="boo,ros"):
    """The file's bytes. `codes` run from south to north."""
    height, width = codes.shape
    tail = f"{tokens}GP{height:4}x{width:4}MS{len(radars) + 2:3}<{radars}>\x03"
    start = f"{kind}102050100000814BY"
    size = len(start) + 10 + len(tail) + codes.nbytes
    return f"{start}{size:10}{tail}".encode() + codes.tobytes()


def lon_lat_axes(lon, lat):
    return {
        "lon": ("lon", np.array(lon, float), {"units": "degrees_east"}),
        "lat": ("lat", np.array(lat, float), {"units": "degrees_north"}),
    }


def goes(path, name, codes, attributes, time="2024-06-01T18:00:20.5Z", grid=None, **constants):
    """`grid` is (step, x, y). By default it starts at the Product User's Guide's worked example."""
    height, width = np.shape(codes)

    step, x, y = grid or (5.6e-5, -0.024052, 0.095340)

    def axis(label, count, step, start):
        items = {"scale_factor": np.float32(step), "add_offset": np.float32(start), "units": "rad"}
        items |= {"axis": label.upper(), "standard_name": f"projection_{label}_coordinate"}
        return label, np.arange(count, dtype="i2"), items

    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "semi_major_axis": 6378137.0,
        "semi_minor_axis": 6356752.31414,
        "latitude_of_projection_origin": 0.0,
        "longitude_of_projection_origin": -75.0,
        "sweep_angle_axis": "x",
    }
    coding = {
        "_FillValue": np.int16(-1),
        "_Unsigned": "true",
        "grid_mapping": "goes_imager_projection",
    }
    variables = {
        "x": axis("x", width, step, x),
        "y": axis("y", height, -step, y),
        "goes_imager_projection": ("", 0, mapping),
        name: ("y x", np.uint16(codes).view("i2"), coding | attributes),
        "DQF": ("y x", np.zeros((height, width), "i1"), {}),
        **{key: ("", value, {}) for key, value in constants.items()},
    }
    return netcdf(path, variables, time_coverage_start=time)


def gmgsi(path, counts, time, channel="LIR", dqf=None, lat=None):
    """Round the Earth from the antimeridian, with the equator on the row above the middle.

    Before 10 March 2025 it has the header of those days: no title, and the unit "none".
    """
    is_old = time < "2025-03-10"
    height, width = np.shape(counts)
    step_deg = 0.072009 * 3000 / height
    lon = np.append(179.9996, np.arange(1, width) * step_deg - 180)
    if lat is None:
        lat = np.degrees(
            np.arctan(np.sinh(np.radians(step_deg * (height // 2 - 1 - np.arange(height)))))
        )
    lon, lat = np.float32(np.meshgrid(lon, lat))
    seconds = np.datetime64(time, "s").astype(float)
    variables = {
        "time": ("time", [seconds], {"units": "seconds since 1970-01-01 00:00:00"}),
        "data": (
            "time yc xc",
            np.float32([counts]),
            {"units": "none" if is_old else "K", "_FillValue": np.float32(-9999)},
        ),
        "lon": ("yc xc", lon, {"units": "degrees_east"}),
        "lat": ("yc xc", lat, {"units": "degrees_north"}),
    }
    if dqf is not None:
        variables["dqf"] = ("time yc xc", np.int8([dqf]), {})
    return netcdf(
        path, variables, **{"instrument_name" if is_old else "title": f"GLOBCOMP{channel}"}
    )
