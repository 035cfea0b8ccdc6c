"""Writing an obs_seq file whose copies are divided among ranks."""

from pathlib import Path

from dart_py.ensemble_manager.observation_shares import Pages
from dart_py.obs_sequence.binary import BinaryRecords
from dart_py.obs_sequence.files import in_form_for_file
from dart_py.obs_sequence.layouts import TEXT
from dart_py.obs_sequence.table import ObsSequence
from dart_py.obs_sequence.text_writer import TextRecords


def write_in_pages(path: Path | None, sequence: ObsSequence, pages: Pages, binary: bool) -> None:
    """Have each rank format its own pages, and the first write them in order. Every rank calls this.

    sequence: its `copies` have only the rows of this rank's pages. Only the first rank needs the `path`.
    """
    sequence, form = in_form_for_file(sequence, binary)
    records, ranks = TextRecords(sequence) if form is TEXT else BinaryRecords(sequence, form), pages.ranks
    own = (records(page, sequence.copies[pages.places(page.start) :][: page.stop - page.start]) for page in pages.own)
    if not ranks.is_first:
        for data in own:
            ranks.send_to_first(data)
        return
    assert path is not None
    with path.open("wb") as file:
        file.write(records.header())
        for page in pages.all:
            keeper = pages.keepers(page.start)
            file.write((ranks.receive_from(keeper) if keeper else next(own)).data)
