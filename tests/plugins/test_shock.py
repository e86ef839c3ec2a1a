import numpy as np
import pytest

import popdb
from helpers import command
from popdb.demography import net_migrants
from scenarios import simulated


def change(component, model, shock):
    (free, _), (shocked, text) = (simulated(component, model + each) for each in ("", shock))
    return free, shocked, text


def test_a_factor_touches_only_its_years_sex_and_ages():
    shock = "+shock:factor={2027:1.3,2030-2031:0.5,2036+:2},sex=male,ages=65-79"
    free, shocked, text = change("mortality", "lee-carter", shock)
    factors = np.ones(free.shape)
    factors[2, 1, 65:80], factors[5:7, 1, 65:80], factors[11:, 1, 65:80] = 1.3, 0.5, 2
    np.testing.assert_array_equal(shocked, free * factors)
    assert "a male death rate of 0.5 times the model's at ages 65-79 in 2030-2031 only" in text
    assert "of 2 times the model's at ages 65-79 from 2036 on" in text


def test_an_addition_to_death_rates_is_per_person_and_stops_at_zero():
    free, shocked, text = change("mortality", "frozen", "+shock:add={2026:0.002,2027:-0.001}")
    np.testing.assert_allclose(shocked[1], free[1] + 0.002)
    np.testing.assert_allclose(shocked[2], np.maximum(free[2] - 0.001, 0))
    assert "death rates below 0 were raised to it" in text


def test_an_addition_to_fertility_is_to_the_tfr():
    free, shocked, text = change("fertility", "lee", "+shock:add={2026:0.2,2027:-3},ages=30+")
    assert (shocked - free)[1].sum(axis=0) == pytest.approx(0.2)
    changed = (shocked != free)[1].any(axis=-1)
    assert not changed[:10].any()
    np.testing.assert_allclose(shocked[2][changed], 0)
    assert "TFRs fell by less than was asked" in text


@pytest.mark.parametrize("model", ["net-ar", "gross-ar"])
@pytest.mark.parametrize("sign", [1, -1])
def test_those_who_go_back_are_the_same_people_but_older(model, sign):
    shock = f"+shock:add={{2026:{sign * 200_000},2031-2032:{sign * -50_000}}}"
    free, shocked, _ = change("migration", model, shock)
    extra = sign * np.array([net_migrants(year)[..., 0] for year in shocked - free])
    assert extra.sum(axis=(1, 2)) == pytest.approx([0, 2e5, 0, 0, 0, 0, -5e4, -5e4, *[0] * 5])
    assert 20 <= extra[1].sum(axis=0).argmax() <= 25
    for year, older in ((6, 5), (7, 6)):
        np.testing.assert_allclose(extra[year, :, :older], 0, atol=1e-6)
        np.testing.assert_allclose(extra[year, :, older:-1], -extra[1, :, : -older - 1] / 4, 1e-6)
    if model == "gross-ar":
        assert (shocked >= free).all()


def test_more_can_leave_than_came():
    shock = "none+shock:add={2026:100,2036:-300},sex=female,ages=20-24"
    migrants = simulated("migration", shock)[0][..., 0]
    assert migrants[11, 0, 30:35].sum() == pytest.approx(-100)
    assert migrants[11, 0, 20:25].sum() == pytest.approx(-200)
    assert not migrants[:, 1].any()


def test_only_its_years_and_sex_are_marked_as_assumed(db):
    model = "lee-carter+shock:factor={2027:1.3},sex=male"
    popdb.run("synthetic", name="r", only="mortality", mortality=model, end=2030, paths=9, db=db)
    shown = popdb.show("r", years=[2026, 2027, 2030], db=db).dropna(subset="assumption")
    assert shown[["sex", "year"]].to_numpy().tolist() == [["male", 2027]]
    assert "of 1.3 times the model's in 2027 only" in command(db, "show", "r").stdout


@pytest.mark.parametrize(
    ("component", "options", "message"),
    [
        ("mortality", "factor={2060:1.3}", "2060 is after the run's end.*--end 2060"),
        ("mortality", "factor={2010-2012:1.3}", "2010-2012 is past"),
        ("mortality", "factor={2030:-0.3}", "cannot be negative; for 30% less, give 0.7"),
        ("mortality", "factor={2030:0}", "leaves the oldest no deaths"),
        ("mortality", "factor=1.3", "should give values by year"),
        ("mortality", "factor={2030+:2,2035:3}", "2035 one value"),
        ("mortality", "factor={2030:2},add={2030:0.1}", "either factor or add"),
        ("mortality", "factor={2030:2},sex=men", "'female', 'male' or 'total'"),
        ("mortality", "factor={2030:2},ages=105+", r"Choose among 0-100\+"),
        ("mortality", "add={2030:5000}", "death rate per person"),
        ("fertility", "add={2030:5000}", "children per woman"),
        ("fertility", "factor={2030:2},sex=male", "Leave out sex="),
        ("fertility", "factor={2030:2},ages=70-80", "outside the model's ages"),
    ],
)
def test_refusals(component, options, message):
    with pytest.raises(popdb.PopdbError, match=message):
        simulated(component, f"frozen+shock:{options}")
