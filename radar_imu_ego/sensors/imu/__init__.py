"""The IMU. It drives the filter, so its model is part of the core: ``filter/imu.py``."""

from ...filter.records import ImuSample
from ...integrity.aid import Aid, Feed, MeasurementModel
from ...parameters.fields import section
from ..advice import Advice
from ..kind import Kind, Stream
from ..units import ACCELERATION, RATE
from .messages import ImuMessages
from .parameters import ImuConfig
from .samples import ACCEL, GYRO, Imu, ImuSampler

KIND = Kind(
    name="imu",
    group="imu",
    parameters={"imu": section(ImuConfig)},
    measurements=(Imu,),
    stream=Stream(
        "imu", dict.fromkeys(ACCEL, ACCELERATION) | dict.fromkeys(GYRO, RATE), (ACCEL + GYRO,), 0.01
    ),
    sampler=ImuSampler,
    messages=ImuMessages,
    advice=Advice("the IMU", "imu.accel_std and imu.gyro_std"),
    models=(),
    feeds=lambda config: [Feed("imu", MeasurementModel(Aid, ImuSample, bool), Aid())],
    estimators=("ekf", "thesis", "ins", "adaptive", "ahrs"),
)
