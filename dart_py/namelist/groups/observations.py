"""The groups that choose and screen observations."""

from collections.abc import Iterator

from dart_py.namelist.group import Group, entry


class ObsKindNml(Group, name="obs_kind_nml"):
    assimilate_these_obs_types: tuple[str, ...] = entry(
        (), "Types to assimilate; identity observations always are.", ends_at_filler=True
    )
    evaluate_these_obs_types: tuple[str, ...] = entry((), "Types to estimate but not assimilate.", ends_at_filler=True)
    use_precomputed_fos_these_obs_types: tuple[str, ...] = entry(
        (), "Types whose priors are in the obs_seq file.", ends_at_filler=True
    )

    def problems(self) -> Iterator[tuple[str, str]]:
        assimilated = {name.upper() for name in self.assimilate_these_obs_types}
        for name in self.evaluate_these_obs_types:
            if name and name.upper() in assimilated:
                yield "evaluate_these_obs_types", f"{name} is assimilated too. Keep it in one list."


class QualityControlNml(Group, name="quality_control_nml"):
    input_qc_threshold: float = entry(3.0, "Observations whose own QC is larger are rejected.")
    outlier_threshold: float = entry(-1.0, "Reject beyond this many expected deviations; negative for no test.")
    enable_special_outlier_code: bool = entry(
        False,
        "Calls the Fortran function failed_outlier, which applies the same test unless its user has edited it.",
        no_effect=True,
        caution="outlier_threshold is applied to every type. Any changes of yours to failed_outlier are not.",
    )


class ObsSequenceNml(Group, name="obs_sequence_nml"):
    write_binary_obs_sequence: bool = entry(False, "Write Fortran binary, not text.")
    read_binary_file_format: str = entry("native", "The byte order is told from the file.", no_effect=True)
