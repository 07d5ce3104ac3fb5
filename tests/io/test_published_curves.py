"""Synthetic figures in the layouts of central banks' and regulators' downloads."""

import datetime as dt
import warnings

import numpy as np
import openpyxl
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
DAYS = ["2026-01-14", "2026-01-15"]
RATES = np.array([[-0.5, 3.1], [-0.25, 3.0]]) / 100


def wide(header, days=DAYS, between=",", more=""):
    rows = [f"{days[0]},-0.5,3.1{more}", f"{days[1]},-0.25,3.0{more}"]
    body = (
        "\n".join(rows)
        if between == ","
        else "\n".join(r[:10] + r[10:].replace(",", ";").replace(".", ",") for r in rows)
    )
    return f"{header}\n{body}\n"


def long(header, row, tenors, shift=0):
    cells = [
        (t, d, f"{100 * RATES[i, j] + shift:g}")
        for j, t in enumerate(tenors)
        for i, d in enumerate(DAYS)
    ]
    return header + "".join(row.format(tenor=t, day=d, rate=r) + "\n" for t, d, r in cells)


ECB_HEADER = "KEY,FREQ,REF_AREA,INSTRUMENT_FM,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,UNIT_MULT\n"


def ecb(issuers, codes, shift=0):
    row = f'YC.B.U2.EUR.4F.{issuers}.SV_C_YM.{{tenor}},B,U2,{issuers},{{tenor}},{{day}},{{rate}},A,"Curve, {{tenor}}",0'
    return long("", row, codes, shift)


ECB = ECB_HEADER + ecb("G_N_A", ["SR_1Y", "SR_10Y"])
ECB_ALL = (
    ECB
    + ecb("G_N_A", ["PY_1Y", "PY_10Y"], 1)
    + ecb("G_N_A", ["IF_1Y", "BETA0"], 2)
    + ecb("G_N_C", ["SR_1Y", "SR_10Y"], 3)
)
GSW = wide(
    '"Note: not an official release."\n\nSeries,Compounding Convention,Mnemonic(s)\n'
    "Zero-coupon yield,Continuously Compounded,SVENYXX\nPar yield,Coupon-Equivalent,SVENPYXX\n"
    "One-year forward rate,Coupon-Equivalent,SVEN1FXX\nParameters,N/A,BETA0 to TAU2\n\n"
    "Date,SVENY01,SVENY10,SVENY30,BETA0,SVEN1F01,SVENF01,SVENPY01,SVENPY10,TAU2",
    more=",NA,3.9,5,6,1.5,2.5,-999.99",
)
H15 = wide(
    '"Series Description","Market yield at 1-year   constant maturity","Market yield at 10-year   constant maturity"\n'
    '"Unit:","Percent:_Per_Year","Percent:_Per_Year"\n"Multiplier:","1","1"\n"Currency:","NA","NA"\n'
    '"Unique Identifier: ","H15/H15/RIFLGFCY01_N.B","H15/H15/RIFLGFCY10_N.B"\n'
    '"Time Period","RIFLGFCY01_N.B","RIFLGFCY10_N.B"\n2026-01-01,ND,ND'
)
BUND = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{}XX.R.A.A._Z._Z.A"
BUNDESBANK = wide(
    f'"";{BUND.format("01")};{BUND.format(10)};{BUND.format(10)}_FLAGS\n"";RLZ 1,0 Jahr;RLZ 10,0 Jahre;\n'
    "Dezimalstellen;2;2;\nEinheit;Prozent;Prozent;\nStand vom;16.01.2026 12:00:00;16.01.2026 12:00:00;\n"
    "2026-01-10;.;.;Kein Wert vorhanden",
    between=";",
    more=",",
)
PORTAL = "AAA yield curve - {0}-year spot rate (YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{0}Y)"
LAYOUTS = {
    "ECB": (ECB, "continuous"),
    "ECB's portal": (wide(f"DATE,TIME PERIOD,{PORTAL.format(1)},{PORTAL.format(10)}", ["2026-01-14,14 Jan 2026", "2026-01-15,15 Jan 2026"]), "continuous"),
    "Eurostat": (long("freq,yld_curv,maturity,geo,TIME_PERIOD,OBS_VALUE\n", "D,SPOT_RT,{tenor},EA,{day},{rate}", ["Y1", "Y10"]), "zero"),
    "feds200628": (GSW, "continuous"),
    "H.15": (H15, "par"),
    "FRED": (wide("observation_date,DGS1,DGS10\n2026-01-01,.,."), "par"),
    "Bundesbank": (BUNDESBANK, "zero"),
    "Bank of England": (wide(",UK nominal spot curve,\n\nMaturity,,\nyears:,1.00,10.00\n#VALUE!,,", ["14 Jan 26", "15 Jan 26"]), "continuous"),
    "moved a column right": (wide(",,Spot curve\n,years:,1,10", [f",{day}" for day in DAYS]), "continuous"),
    "its short end": (wide(",UK nominal spot curve,\nmonths:,12,120\nyears:,1,10"), "continuous"),
    "Bank of Canada": ("Date, ZC100YR, ZC1000YR,\n2026-01-01, na, na,\n2026-01-14, -0.005, 0.031,\n2026-01-15, -0.0025, 0.03,\n", "continuous"),
    "Japan": (wide("Interest Rate,,,(Unit : %)\nDate,1Y,10Y,40Y", ["2026/1/14", "2026/1/15"], more=",-"), "par"),
    "Switzerland": (long('CubeId;rendoblid\n\nDate;D0;Value\n', "{day};{tenor};{rate}", ["1J", "10J"]), "zero"),
    "a data frame": (wide(",1.0,10.0,30.0", more=","), "par"),
    "months as numbers": (wide("Date,12,120", ["20260114", "20260115"]), "par"),
    "named tenors": (wide("Day,UK 1 year yield (%),UK 10 year yield (%)"), "par"),
    "y1 and y10": (wide("Zero rates with continuous compounding\ndate,y1,y10"), "continuous"),
    "long": (long("date,tenor,par yield\n", "{day},{tenor},{rate}", ["12M", "10"]), "par"),
    "dates across": ("Maturity,2026-01-14,2026-01-15\n1,-0.5,-0.25\n10,3.1,3.0\n", "zero"),
}  # fmt: skip


def curve(path, **format):
    return rc.read_curve(path, date=DAYS[1], format=rc.TableFormat(**format))


def history(path, **format):
    return rc.read_history(path, format=rc.TableFormat(**format))


@pytest.mark.parametrize(("text", "kind"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_as_a_history_and_as_a_curve(write, text, kind):
    path = write(text)
    read = history(path)
    assert (read.dates.astype(str).tolist(), read.tenors.tolist(), read.kind) == (
        DAYS,
        [1, 10],
        kind,
    )
    assert read.rates == pytest.approx(RATES)
    assert curve(path).discount([1, 7]) == pytest.approx(read.curve(DAYS[1]).discount([1, 7]))


@pytest.mark.parametrize("text", [text for text, _ in LAYOUTS.values()], ids=LAYOUTS)
def test_the_flags_hold_for_every_layout(write, text):
    percent = 0.0003 if "ZC100YR" in text else 0.03
    read = curve(write(text), curve_kind="curve.continuous", rate_unit="percent")
    assert read.discount(10) == pytest.approx(np.exp(-10 * percent))
    assert curve(write(text), curve_kind="curve.zero").discount(10) == pytest.approx(1.03**-10)


def test_japanese_as_downloaded(write):
    text = wide("国債金利情報,,(単位 : %)\n基準日,1年,10年", ["H31.4.26", "R8.1.15"])
    with pytest.raises(rc.InputError, match="--encoding cp932"):
        history(write(text, encoding="cp932"))
    read = history(write(text, encoding="cp932"), encoding="cp932")
    assert read.dates.tolist() == [dt.date(2019, 4, 26), dt.date(2026, 1, 15)]
    assert read.rates == pytest.approx(RATES)


def test_choosing_among_curves(write):
    with pytest.raises(rc.InputError, match="G_N_A.SV_C_YM.SR.*G_N_C.*--curve-name"):
        curve(write(ECB_ALL))
    assert history(write(ECB_ALL), curve_name="g_n_c").rates == pytest.approx(RATES + 0.03)
    assert history(write(ECB_ALL), curve_name="G_N_A").rates == pytest.approx(RATES)
    assert history(write(ECB_ALL), curve_kind="par").rates == pytest.approx(RATES + 0.01)
    assert history(write(GSW), curve_name="SVENPY").kind == "par"
    with pytest.warns(rc.Notice, match="it is 'SVENY' that is read"):
        curve(write(GSW))
    with pytest.raises(rc.InputError, match="forward rates"):
        curve(write(GSW), curve_name="SVENF")
    with pytest.raises(rc.InputError, match="Norway is none of"):
        curve(write(GSW), curve_name="Norway")
    two = write("currency,tenor,rate\nEUR,1,2%\nUSD,1,4%\nEUR,5,2%\nUSD,5,4%\n")
    assert curve(two, curve_name="USD").discount(5) == pytest.approx(1.04**-5)


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on these curves"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_bank_of_england_s_workbook(tmp_path):
    def sheet(title, rate):
        return [
            [None, title],
            [],
            ["Maturity"],
            ["years:", 0.5, 1, 10],
            ["Refresh"],
            [dt.date(2026, 1, 15), None, rate, rate],
        ]

    sheets = {"2. fwd curve": sheet("UK instantaneous nominal forward curve", 5), "3. spot, short end": sheet("UK nominal spot curve", 4), "4. spot curve": sheet("UK nominal spot curve", 3)}  # fmt: skip
    path = workbook(tmp_path / "glc.xlsx", sheets)
    with pytest.warns(rc.Notice, match="sheet 4. spot curve is read"):
        assert curve(path).discount(10) == pytest.approx(np.exp(-0.3))
    assert curve(path, sheet="short end").discount(10) == pytest.approx(np.exp(-0.4))
    with pytest.raises(rc.InputError, match="forward rates"):
        curve(path, sheet="2. fwd curve")


@pytest.mark.parametrize("corner", ["Main menu", None])
def test_eiopa_s_workbook(tmp_path, corner):
    def sheet(rate):
        return [
            [],
            [None, corner, "Euro", "Austria", "United Kingdom"],
            [
                None,
                None,
                *[f"{c}_31_12_2025_SWP_LLP_20_EXT_40_UFR_3.3" for c in ("EUR", "AT", "UK")],
            ],
            [None, "Coupon_freq", 1, 1, 1],
            [None, "LLP", 20, 30, 50],
            [None, "UFR", 3.3, 3.3, 3.3],
            [None, "VA", None, "n/a", None],
            *[[None, year, rate, rate, rate + 0.01] for year in range(1, 151)],
        ]

    path = workbook(
        tmp_path / "rfr.xlsx", {"RFR_spot_no_VA": sheet(0.03), "RFR_spot_with_VA": sheet(0.032)}
    )
    with pytest.raises(rc.InputError, match="'Euro', 'Austria', 'United Kingdom'.*--curve-name"):
        curve(path)
    assert curve(path, curve_name="kingdom").discount(150) == pytest.approx(1.04**-150)
    assert curve(path, curve_name="Euro", sheet="RFR_spot_with_VA").discount(9) == pytest.approx(
        1.032**-9
    )


@pytest.mark.parametrize(
    ("text", "notice", "ten_year"),
    [
        ("Date,1Y,10Y\n2026-01-15,3,3\n", "read as par yields", 1.015**-20),
        ("Spot rates\nDate,1Y,10Y\n2026-01-15,3,3\n", "read as annual", 1.03**-10),
        ("Date,1Y,10Y\n2026-01-15,0.03,0.03\n", "read as fractions", 1.015**-20),
        ("Zero curve\nDate,1Y,10Y\n2026-01-15,-0.13,0.02\n", "read as percentages", 1.0002**-10),
        ("Date,1Y,10Y,2O Y\n2026-01-15,3,3,4\n", "name no tenor: 4 '2O Y'", 1.015**-20),
        ("maturity,rate\n1,-0.6\n5,-0.2\n10,0.02\n", "read as percentages", 1.0002**-10),
        ("Date,1 Mo,2 Yr\n01/15/2026,0.12,0.12\n", "read as percentages", 1.0006**-20),
        ("maturity,rate,as of date\n2,.04,2025-12-31\n", "is of 2025-12-31", 1.04**-10),
        ("Spot rates, semi-annual\nmaturity,rate\n10,3\n", "percentages", 1.015**-20),
        ("Date,1Y,10Y\n2026-01-14,3,oops\n2026-01-15,3,3\n", "par yields", 1.015**-20),
    ],
)
def test_what_is_assumed_is_said(write, text, notice, ten_year):
    with pytest.warns(rc.Notice, match=notice):
        assert curve(write(text)).discount(10) == pytest.approx(ten_year)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("maturity,rate\n1,0.03\n", "one curve with no date"),
        ("Date,1Y,10Y\n2026-01-14,3,oops\n2026-01-15,3,3\n", "row 2, column '10Y': 'oops'"),
        ("Date,1Y,10Y\n2026-01-15,3,3\n2026-01-15,3,4\n", "row 3.*differs"),
        ("Date,1Y,10Y\n2026-01-15,3,-999.99\n", "row 2.*would be a rate"),
        ("Date,1Y,10Y\n01/02/2020,3,3\n01/03/2020,3,3\n", "--date-order"),
        ("Date,1Y,10Y\n2026-01-15,ND,ND\n", "no yields"),
        ("Forward rates\nDate,1Y,10Y\n2026-01-15,3,3\n", "forward rates"),
        ("date,amount\n2026-01-15,100\n", "no header for a history"),
    ],
)
def test_faults_in_a_history(write, text, message):
    with pytest.raises(rc.InputError, match=f"table.csv.*{message}"):
        history(write(text))


@pytest.mark.parametrize(
    "dates", ["Date,1Y,5Y\n2024-02", "Month,1Y,5Y\nFeb-24", "Year,Month,1Y,5Y\n2024,2"]
)
def test_a_month_stands_for_its_last_day(write, dates):
    assert history(write(f"{dates},3,4\n")).dates.tolist() == [dt.date(2024, 2, 29)]


def test_a_real_curve_is_remarked_on_unless_one_is_meant(write):
    path, format = write("Date,5 Yr,10 Yr\n2026-01-15,1.5,1.9\n"), rc.TableFormat(curve_kind="par")
    with pytest.warns(rc.Notice, match="TIPS"):
        rc.read_curve(path, format=format)
    warnings.simplefilter("error")
    rc.read_curve(path, format=format, real=True)


def test_the_us_histories_agree_with_each_other(data):
    names = ["us_par_month_end", "us_treasury_par_daily_1990_2024", "us_h15_cmt_daily_1962_2019"]
    monthly, treasury, h15 = (
        history(data / "history" / f"{name}.csv").month_ends() for name in names
    )
    assert [len(each) for each in (monthly, treasury, h15)] == [774, 420, 687]
    for other, last in ((treasury, "2024-12-31"), (h15, "2019-02-28")):
        other = other.until(last)
        rows = np.searchsorted(monthly.dates, other.dates)
        assert other.rates[:, other.tenors == 10] == pytest.approx(
            monthly.rates[rows][:, monthly.tenors == 10]
        )
    real = history(data / "inflation" / "us_real_par_month_end.csv")
    assert (real.tenors.tolist(), np.nanmin(real.zero_rates()) < -0.015) == ([5, 10, 20, 30], True)


TREASURY = "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr\n01/15/2026,3,3,3,3,3,3,3,3\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [TREASURY, "Date,5 YR,7 YR,10 YR\n01/15/2026,3,3,3\n"])
def test_the_treasurys_own_layout_is_par_beyond_doubt(write, text):
    curve = rc.read_curve(write(text), real="YR" in text)
    assert curve.discount(10) == pytest.approx(1.015**-20, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new"), [("01/15/2026", "2026-01-15"), ("7 Yr", "8 Yr"), ("Date", "Our curve\nDate")]
)
def test_a_table_that_only_resembles_it_keeps_its_notice(write, old, new):
    with pytest.warns(rc.Notice, match="read as par yields"):
        rc.read_curve(write(TREASURY.replace(old, new)))
