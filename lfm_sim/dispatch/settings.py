"""The scenario keys that steer dispatch."""

from typing import Literal

from pydantic import Field

from lfm_sim.core.section import Section

Variant = Literal["two-step", "fast-pj", "pj", "fast", "regular"]


class AdmmSettings(Section):
    """Algorithm 1. A gain that is left out comes from the preset."""

    variant: Variant = Field("two-step", description="The update rules.")
    preset: Literal["default", "paper"] = Field(
        "default",
        description="`default` derives gains from the portfolio; `paper` takes the printed ones.",
    )
    rho: float | None = Field(None, gt=0, le=1e6, description="ρ⁰, the first penalty, in EUR/kWh².")
    proximal: float | None = Field(
        None, ge=0, le=1e9, description="P, the proximal weight, in EUR/kWh²; else homes × ρ⁰."
    )
    gamma: float | None = Field(None, gt=0, le=2, description="γ, the damping of the price update.")
    tau_increase: float = Field(1.5, ge=1, le=100, description="The factor that raises ρ in (7).")
    tau_decrease: float = Field(2.0, ge=1, le=100, description="The divisor that lowers ρ in (7).")
    mu: float = Field(2.0, ge=1, le=1e6, description="μ, the ratio of residuals that changes ρ.")
    ki: float | None = Field(None, ge=0, le=1e6, description="Ki in (9), in EUR/kWh².")
    kd: float | None = Field(None, ge=-1e6, le=1e6, description="Kd in (9), in EUR/kWh².")
    soft_share: float = Field(
        0.05, ge=0, le=1, description="The share of the request at which the soft update starts."
    )
    primal_tolerance: float = Field(
        0.01, ge=0, le=1, description="ε^pri, as a share of the request."
    )
    dual_tolerance: float = Field(
        0.01, ge=0, le=1, description="ε^dual, as a share of the request."
    )
    patience: int = Field(
        20,
        ge=1,
        le=100_000,
        description="Stop after so many iterations without a smaller residual.",
    )
    max_iterations: int = Field(100, ge=1, le=100_000, description="k^max.")
    time_limit_s: float = Field(600.0, gt=0, le=1e7, description="CT^max; the repair comes on top.")


class DispatchSettings(Section):
    """The method that coordinates homes, and when it stops."""

    dispatch: Literal["auto", "centralised", "admm"] = Field(
        "auto", description="How homes are coordinated; `auto` chooses for each solve."
    )
    engine: Literal["fast", "pyomo"] = Field("fast", description="What solves a home's problem.")
    solver: str = Field(
        "highs",
        pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$",
        description="Pyomo's name of the solver, for the `pyomo` engine.",
    )
    rebound: Literal["net", "gross", "none"] = Field(
        "net", description="The cap on new peaks that goes with a request without headroom."
    )
    shortfall_penalty: float = Field(
        10.0, gt=0, le=1e4, description="An offer's penalty on what it falls short, in EUR/kWh²."
    )
    time_limit_s: float = Field(
        600.0,
        gt=0,
        le=1e7,
        description="The time budget of one centralised solve, after which `auto` turns to ADMM.",
    )
    gap: float = Field(
        0.01, ge=0, le=1, description="Stop at this proven gap, as a share of the flexibility cost."
    )
    replan_gap: float = Field(
        0.01, ge=0, le=1, description="The same for a re-plan after news, unless `gap` is larger."
    )
    gap_eur: float = Field(0.002, ge=1e-6, le=1e6, description="Or stop at this proven gap in EUR.")
    admm: AdmmSettings = Field(default_factory=AdmmSettings, description="ADMM's parameters.")
