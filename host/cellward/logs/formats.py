"""What differs between instruments, as data. Titles are written as `units.key_of` leaves them."""

from dataclasses import dataclass, field

from cellward.logs.options import NO_OPTIONS, LogOptions, Reading

# Each role's quantity and its titles, the most telling first. A unit may follow any of them, and
# `#` stands for a sensor's number. Every format shares these.
TITLES = {
    "time": (
        "time",
        "testtime totaltime cumulativetime runtime progtime programtime programduration progrzeit "
        "progzeit programmdauer programmzeit testzeit gesamtzeit laufzeit testduration elapsedtime "
        "timeelapsed elapsed totaltesttime 测试时间 总时间 累计时间 "
        "測試時間 總時間 累計時間 시험시간 경과시간 총시간 누적시간 "
        "time zeit temps tiempo tempo tijd tid czas время 时间 時間 시간 logtime sampletime "
        "test(?=s|min|h|d) (?=seconds$|secs$|minutes$|hours$|millis$) t",
    ),
    "clock": (
        "time",
        "datetime dateandtime datetimeisostring dpttime absolutetime realtime systime systemtime "
        "timestamp unixtime unixtimestamp unix epoch epochtime zeitstempel datumzeit datumuhrzeit "
        "tboxtime localtime utc recordtime createdat 绝对时间 系统时间 数据时间 "
        "采集时间 date logdate datum fecha 日期 絕對時間 系統時間 날짜 일시",
    ),
    "time_of_day": ("", "timeofday uhrzeit heure hora"),
    "step_time": (
        "time",
        "steptime relativetime stepduration tstep schrittzeit schrittdauer step(?=s|min|h) "
        "相对时间 工步时间 步骤时间 相對時間 工步時間 步驟時間 스텝시간 uptime",
    ),
    "current": (
        "current",
        "current batterycurrent battcurrent batcurrent packcurrent cellcurrent currentmeasured "
        "measuredcurrent totalcurrent (?:pack)?(?=m?amps?$|amperes?$) cur curr i ibat ibatt "
        "ipack icell strom batteriestrom stromstarke "
        "courant intensite corriente corrente stroom prad ток 电流 总电流 電流 總電流 전류",
    ),
    # Some loggers have a column for each direction.
    "current_in": (
        "current",
        "chargecurrent chargingcurrent batterychargecurrent chgcurrent ladestrom 充电电流",
    ),
    "current_out": (
        "current",
        "dischargecurrent dischargingcurrent batterydischargecurrent dchgcurrent "
        "dsgcurrent entladestrom 放电电流",
    ),
    "voltage": (
        "voltage",
        "voltage cellvoltage ecell eweece ewe potential voltagemeasured measuredvoltage "
        "terminalvoltage batteryvoltage battvoltage batvoltage packvoltage totalvoltage "
        "(?:pack)?(?=m?volts?$) volt vol u v vbat vbatt ubat ubatt vcell ucell vpack upack "
        "spannung batteriespannung zellspannung tension voltaje tensione tensao spanning napiecie "
        "напряжение 电压 总电压 電圧 電壓 總電壓 전압",
    ),
    "cells": (
        "voltage",
        "cell#(?:voltage|volts?)? "
        "(?:cellvoltages?|cellvolts?|cellvol|cellm?v|vcell|ucell|voltagecell)# "
        "zelle#(?:spannung)? zellspannung# (?:单体电压|电芯电压|单体|电芯)# "
        "(?:單體電壓|電芯電壓|單體|電芯|셀전압|셀)#",
    ),
    # On a cycler these are spare inputs. They are cells only where the main voltage is a stack's.
    "taps": ("voltage", "(?:aux)?(?:voltage|volt|v|u)# auxvoltagev# c# aux#(?=v)"),
    "probes": (
        "temperature",
        "(?:aux|cell|battery|batt|probe|surface|log|pack)?(?:temperatures?|temperatur|temp)t?# "
        "(?:aux)?temperaturec# auxchtu#t (?:aux)?t# (?:ntc|thermocouple|probe|温度|辅助温度)# "
        "(?:溫度|온도)# auxiliarychanneltu#t "
        "(?:cell|probe|sensor|battery)#(?:temperature|temp) (?:temperature|temp)(?:sensor|cell)# "
        "(?:battery|batt|cell)t# aux#",
    ),
    "temperature": (
        "temperature",
        "cellsurfacetemperature surfacetemperature surfacetemp celltemperature celltemp "
        "batterytemperature batterytemp batttemp battemp packtemperature packtemp "
        "temperaturemeasured temperature temp temperatur temperatura temperatuur температура "
        "温度 溫度 온도 auxtemperature tcell tbat tbatt t(?=.)",
    ),
    "ambient": (
        "temperature",
        "ambienttemperature ambienttemp chambertemperature chambertemp evtemp tenv tamb "
        "umgebungstemperatur 环境温度",
    ),
    "ah": ("charge", "netcapacity qqo ahbal ahaccu ah"),
    "charged": ("charge", "chargecapacity chargingcapacity chgcap capacitancechg 充电容量"),
    "discharged": (
        "charge",
        "dischargecapacity dischargingcapacity dchgcap capacitancedchg 放电容量",
    ),
    "cycle": (
        "",
        "cycle cycleindex cyclenumber cyclecount1? cycleid cycleno cyclec cyc cyccount totalcycle "
        "zyklus 循环号 循环序号 循环 循環 사이클",
    ),
    "step": (
        "",
        "stepcount1? stepnumber stepindex1? step stepid stepno ns line schritt schrittnr 工步号 "
        "工步序号 步次 스텝",
    ),
    "state": (
        "",
        "md command steptype stepname status state mode stepmode zustand "
        "工步类型 工步状态 工步名称 状态 工步類型 工步狀態 狀態 상태",
    ),
}

# What a state column calls each direction. The first that matches counts.
STATES = (
    (0, r"^no|^end|complete|done|finish|idle|rest"),
    # What a BMS allows or has stopped is not what flows.
    (0, r"on$|off$|able|allow|block|protect|over|fault"),
    (
        -1,
        r"^d$|^d(?:cc|cv|cp|cr|rate)|dis(?:ch|$)|dch|dsch|dsg|^ela$|entlad|decharg"
        r"|放[电電]|방전|^(?:c[cpr]|rate)d$",
    ),
    (1, r"^c$|^c(?:cc|cv|cccv|cp|rate)$|charg|chg|chrg|^(?:cha|ccc|ratec)$|^lad|充[电電]|충전"),
)


@dataclass(frozen=True)
class Format:
    name: str
    # Recognised by a phrase above the header, or by having all the titles of one of these groups.
    phrase: str = ""
    titles: tuple[str, ...] = ()
    cycler: bool = True  # one channel, with inputs that may be unconnected
    units: dict[str, str] = field(default_factory=dict)  # where a title gives none
    more_titles: dict[str, str] = field(default_factory=dict)
    step_times: bool = False  # its time may start again at each step
    step_table: bool = False  # the current's direction stands above the header
    options: LogOptions = NO_OPTIONS


SI = {"current": "A", "voltage": "V", "temperature": "C", "charge": "Ah"}
PLAIN = Format("plain log", cycler=False)
OTHER = Format("table", cycler=False)
FORMATS = (
    Format(
        "Battery Data Format",
        titles=("testtimesecond voltagevolt", "testtimes voltagev currenta cyclecount1"),
    ),
    Format(
        "Basytec",
        "basytec battery test",
        ("dataset line command",),
        units=SI,
    ),
    Format("BioLogic", "(?:ec|bt)-lab", ("times ewev", "times ecellv", "oxred")),
    Format(
        "Bitrode",
        titles=("exclude loop step", "loopcounter1 step"),
        units=SI,
        more_titles={"ah": "capacity amphours", "probes": "temperaturea#", "taps": "cellvoltagea#"},
    ),
    Format(
        "Digatron",
        titles=("progtime", "progrzeit", "programdurations", "ahaccu", "programmdauer"),
        units=SI,
        more_titles={"ah": "capacity"},
    ),
    # As the Panasonic 18650PF set is published, in MATLAB files.
    Format("Digatron", titles=("batterytempdegc chambertempdegc",), units=SI | {"time": "s"}),
    Format(
        "Landt",
        titles=("channelindex datetimeisostring", "record testtimesec", "testtime systime"),
    ),
    Format("Maccor", "maccor|today's date", ("dpttime", "rec cyc step"), units=SI),
    Format(
        "Neware",
        titles=(
            *("datapoint totaltime", "cumulativetime", "recordid", "relativetimehminsms"),
            *("totaltime cycleindex", "datapoint steptype", "index status timestamp"),
            *("数据序号", "记录序号"),
        ),
        units={"voltage": "V", "temperature": "C"},
        step_times=True,
    ),
    Format(
        "Arbin",
        titles=("datapoint stepindex", "datapoint testtime", "stepindex cycleindex datetime"),
        units=SI | {"time": "s"},
    ),
    Format("Novonix", "novonix", ("runtimeh potentialv",), more_titles={"ah": "capacity"}),
    Format("PEC", "testregime", ("rack shelf position",)),
    Format("ZKETech", "eb tester|zketech", ("times cura volv",), step_times=True, step_table=True),
    Format(
        "vehicle telemetry",
        titles=("bmsbatterycurrent bmscellvoltagem",),
        cycler=False,
        units=SI,
        options=LogOptions(
            {
                "current": Reading(("BMSBatteryCurrent",)),
                "cells": Reading(("BMSCellVoltageM", "V_*"), invalid=(0, 65.534, 65.535)),
                "temperature": Reading(
                    ("BMSProbeTempM", "T_*"), offset=-40, invalid=(0, 254, 255, 511)
                ),
            },
            positive="discharge",
        ),
    ),
)
