"""What sets one u-blox product apart from another."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Product:
    baud: int
    tick_ps: int  # of the clock that makes the pulse; 0 if it gives no qErr
    version: tuple[str, ...]  # MON-VER's strings
    has_legacy_cfg: bool  # CFG-MSG, CFG-TP5 and their like
    has_keys: bool  # CFG-VALSET and CFG-VALGET

    @property
    def is_for_timing(self) -> bool:
        return self.tick_ps != 0

    def q_err_ps(self, index: int) -> int:
        """Of the pulse in that second. A positive qErr is an early pulse."""
        return index * 13_183 % self.tick_ps - self.tick_ps // 2 if self.is_for_timing else 0


M8T = Product(
    baud=9600,
    tick_ps=20_833,
    version=("EXT CORE 3.01 (111141)", "00080000", "FWVER=TIM 1.10", "PROTVER=22.00", "MOD=LEA-M8T-0"),
    has_legacy_cfg=True,
    has_keys=False,
)
F9T = Product(
    baud=38_400,
    tick_ps=7812,
    version=("EXT CORE 1.00 (71b20c)", "00190000", "FWVER=TIM 2.01", "PROTVER=29.00", "MOD=ZED-F9T"),
    has_legacy_cfg=True,
    has_keys=True,
)
M10 = Product(
    baud=38_400,
    tick_ps=0,
    version=("ROM SPG 5.10 (7b202e)", "000A0000", "FWVER=SPG 5.10", "PROTVER=34.10"),
    has_legacy_cfg=False,
    has_keys=True,
)
