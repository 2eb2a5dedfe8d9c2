"""The keywords of each function. `cargo test` writes this file from the settings' declarations."""

from collections.abc import Iterable
from datetime import timedelta, tzinfo
from os import PathLike
from typing import Any, TypedDict

class _Shared(TypedDict, total=False):
    same: Iterable[object] | int | str | None
    """Only objects with equal values of these fields are neighbours, such as a route and its direction"""
    max_height_difference: float | str | None
    """Only objects whose heights differ by at most this are neighbours; a bare number is in the unit of the heights [default: 500ft for aircraft]"""
    ignore_height: bool | str | None
    """Let heights play no part, even for aircraft"""
    height_column: Iterable[str] | str | None
    """The column or JSON path of the height [default: by its usual names]"""
    height_unit: str | None
    """The unit of the heights [default: by their source, their name or their values]"""
    input_format: str | None
    """The format or feed [default: json for messages; recognised for files]"""
    records: str | None
    """The JSON path of a list of many reports; other paths then start at each, or with $. at the top"""
    columns: Iterable[str] | str | None
    """The column names of CSV that has no header, such as id,time,lon,lat"""
    delimiter: str | None
    """What parts CSV fields: a character, tab or space [default: recognised; a comma in messages]"""
    no_quotes: bool | str | None
    """Take a quote in CSV for plain text, so that each line is a row"""
    id_column: Iterable[str] | str | None
    """The column or JSON path of the object's id. A,B joins two; A|B takes the first with a value. Also kafka:key, kafka:header:NAME, file:name and file:folder [default: by its usual names]"""
    time_column: Iterable[str] | str | None
    """The column or JSON path of the time. Also DATE,TIME, DATE,HOUR,MINUTE and kafka:timestamp"""
    age_column: Iterable[str] | str | None
    """The column or JSON path of how many seconds older a position is than its time, or none"""
    lon_column: Iterable[str] | str | None
    """The column or JSON path of the longitude, in degrees. LON,E/W adds a hemisphere"""
    lat_column: Iterable[str] | str | None
    """The column or JSON path of the latitude, in degrees. LAT,N/S adds a hemisphere"""
    x_column: Iterable[str] | str | None
    """The column or JSON path of x, for planar data"""
    y_column: Iterable[str] | str | None
    """The column or JSON path of y, for planar data"""
    position_column: Iterable[str] | str | None
    """The column or JSON path of a whole position: two numbers, or a WKT or WKB point"""
    zone_column: Iterable[str] | str | None
    """The column or JSON path of each position's UTM zone"""
    time_format: str | None
    """day-first, month-first, year-first, epoch-s, epoch-ms, epoch-us, epoch-ns, spreadsheet, or a pattern such as '%d/%m/%Y %H:%M' [default: recognised]"""
    frame_rate: float | str | None
    """The time counts frames, of which this many make a second, such as 25 or 30000/1001"""
    clock_format: str | None
    """How the time of day is written, where it is one number beside a date"""
    timezone: tzinfo | str | None
    """The zone of times that name none, such as Europe/Paris or +05:30 [default: UTC]"""
    position_order: str | None
    """Which of two numbers in one field is first [default: lat-lon in text, lon-lat in a JSON array]"""
    position_format: str | None
    """What the numbers of a position mean [default: recognised, or else degrees]"""
    crs: str | int | Any
    """The coordinate system of the positions, such as EPSG:32631 [default: as the file says]"""
    position_unit: str | None
    """The unit of x and y, such as ft, cm or 0.05m [default: by their system or their names, or else m]"""
    where: Iterable[object] | int | str | None
    """Read only records with FIELD, FIELD=A|B, FIELD!=A|B, FIELD<9 or FIELD>9; may be repeated"""
    max_speed: float | str | None
    """Skip fixes that an object could only reach faster than this, such as 200km/h, 40kn or 30m/s"""
    keep_zero_fixes: bool | str | None
    """Keep positions at longitude 0, latitude 0, which devices send when they have no fix"""
    keep_bad_fixes: bool | str | None
    """Keep fixes that are marked as invalid, as "No fix" or as outliers"""
    encoding: str | None
    """The encoding of text files, such as windows-1252 or shift_jis [default: recognised]"""
    recording: str | None
    """The column that names each clip, where times count from 0 in each; also file:name and file:folder. Objects of different recordings never meet. With none, all belong together"""
    keep_week_rollovers: bool | str | None
    """Keep reports that GPS week rollover seems to have dated 1,024 weeks early"""
    strict: bool | str | None
    """Stop at the first row that would be skipped as faulty, or file that would be passed over"""
    min_objects: int | str | None
    """The fewest objects that make a convoy"""

class SuggestKeywords(_Shared, total=False):
    carry: Iterable[object] | int | str | None
    """Show each member's values of these fields, such as its name, as of the end of each result"""
    attributes: PathLike[str] | str | None
    """A table of ids and further fields to carry, such as a fleet list or a ship register"""
    memory: int | str | None
    """Sort through temporary files to stay within this, such as 1GB [default: half the machine's]"""
    encounters: bool | str | None
    """Propose settings for encounters, slow ones included"""

class DetectorKeywords(_Shared, total=False):
    distance: float | str | None
    """How near a neighbour is: 80m, 0.5km, 2nmi, 100ft; a bare number is metres, or the unit of x/y"""
    min_duration: timedelta | float | str | None
    """The least time that they must stay together"""
    min_ticks: int | str | None
    """The fewest ticks that they must stay together, in place of a duration"""
    tick: timedelta | float | str | None
    """The time between two comparisons of positions [default: 10s]"""
    max_gap: timedelta | float | str | None
    """The longest silence of an object that is bridged by interpolation [default: 5min]"""
    parked_after: timedelta | float | str | None
    """Leave an object out once it has stayed in one place this long"""
    parked_radius: float | str | None
    """How far a parked object may drift [default: the distance]"""
    anchor_expiry: timedelta | float | str | None
    """Forget where an object stood once it has been silent for longer than this [default: never]"""
    algorithm: str | None
    """The search method"""
    delta: float | str | None
    """The tolerance δ to which tracks are simplified"""
    lambda_: int | str | None
    """The length λ of a time partition, in ticks"""
    threads: int | str | None
    """Threads for reading and detecting [default: all cores]"""
    max_objects: int | str | None
    """Stop rather than hold more objects than this at once, counting the anchors of silent ones"""
    max_buffered_reports: int | str | None
    """Stop rather than hold more reports than this in the window"""
    max_candidate_members: int | str | None
    """Stop rather than follow more members than this, summed over all open candidates"""
    max_bridged_ticks: int | str | None
    """Stop rather than interpolate more ticks than this between two reports"""
    only_in: PathLike[str] | str | Any
    """Leave out the reports outside the polygons of this GeoJSON file"""
    not_in: PathLike[str] | str | Any
    """Leave out the reports inside the polygons of this GeoJSON file, such as depots or anchorages"""
    min_travel: float | str | None
    """Give only results that get at least this far from where they began"""
    watch: Iterable[object] | int | str | None
    """Give only results with one of these members; @file:PATH has one id on each line"""

class DetectKeywords(DetectorKeywords, total=False):
    max_open_pairs: int | str | None
    """Stop rather than follow more pairs than this at once, for encounters"""
    basemap: PathLike[str] | str | Any
    """A GeoJSON file of land or roads to draw under the objects, which needs no network"""
    tiles: str | None
    """Base tiles, such as `https://tile.openstreetmap.org/{z}/{x}/{y}.png`; without them the page asks nothing of any other host"""
    tiles_credit: str | None
    """The credit that the tiles' provider asks for, shown on the map"""
    between: Iterable[str] | None
    """Give only results in which one member passes the first test and another the second, as in type=52 'type=7*|8*'"""
    slower_than: float | str | None
    """Give only encounters whose mean speed is below this, such as 2kn"""
    faster_than: float | str | None
    """Give only encounters whose mean speed is above this"""
    journey_gap: timedelta | float | str | None
    """A journey or an encounter goes on if its members are together again within this time"""
    carry: Iterable[object] | int | str | None
    """Show each member's values of these fields, such as its name, as of the end of each result"""
    attributes: PathLike[str] | str | None
    """A table of ids and further fields to carry, such as a fleet list or a ship register"""
    memory: int | str | None
    """Sort through temporary files to stay within this, such as 1GB [default: half the machine's]"""
    encounters: bool | str | None
    """Find encounters in place of convoys: two objects that stay near each other, with nobody else as a link"""
    chance: int | str | None
    """Compare each pair's time together with that in so many searches of shifted tracks"""
    chance_step: timedelta | float | str | None
    """Shift tracks by multiples of this, such as 1d to keep daily habits [default: the tick]"""
    max_pairs: int | str | None
    """Stop rather than list more pairs than this"""

class SparkKeywords(DetectorKeywords, total=False):
    slice: timedelta | float | str | None
    """The length of time that one task searches [default: chosen from a sample of the rows]"""
