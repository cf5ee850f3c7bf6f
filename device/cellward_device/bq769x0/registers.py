"""Addresses and bits, named as in TI's datasheet (SLUSBK2I). Words have their high byte first."""

SYS_STAT = 0x00
CELLBAL1 = 0x01
SYS_CTRL1 = 0x04
SYS_CTRL2 = 0x05
PROTECT1 = 0x06
CC_CFG = 0x0B
VC1 = 0x0C
BAT = 0x2A
TS1 = 0x2C
CC = 0x32
ADCGAIN1 = 0x50
ADCGAIN2 = 0x59

# SYS_STAT. Writing 1 clears a bit.
CC_READY = 0x80
DEVICE_XREADY = 0x20
OVRD_ALERT = 0x10
UV = 0x08
OV = 0x04
SCD = 0x02
OCD = 0x01
# SYS_CTRL1.
LOAD_PRESENT = 0x80
ADC_EN = 0x10
TEMP_SEL = 0x08
SHUT_A = 0x02
SHUT_B = 0x01
# SYS_CTRL2. The FETs' bits are also those of `status.switches`.
CC_EN = 0x40
DSG_ON = 0x02
CHG_ON = 0x01
# PROTECT1.
RSNS = 0x80

CC_CFG_VALUE = 0x19
INPUTS_PER_GROUP = 5
ADC_MASK = 0x3FFF
LEAST_GAIN_UV = 365
CC_STEP_NV = 8440
# The thermistor's divider: 3.3 V in steps of 382 uV, and the resistor inside the chip.
TS_SUPPLY = 8639
TS_PULLUP_OHM = 10_000
# The converter's codes that a trip register of 0 stands for. Each step adds 16.
OV_BASE = 0x2000
UV_BASE = 0x1000
