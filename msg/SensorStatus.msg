# The health of one sensor. A number that is not known yet is 0.

uint8 OK=0
uint8 FAULTY=1  # it disagrees with the others, and is left out until it agrees again
uint8 STUCK=2   # it repeats one value, and is left out likewise
uint8 SILENT=3  # it has stopped sending
uint8 ABSENT=4  # it has never sent; for scan matching, there is nothing to match

string name
string kind  # such as imu, radar or wheel
uint8 state

# Counts of measurements.
uint64 received
uint64 rejected   # by the gate, or while the sensor was left out
uint64 invalid    # unreadable, NaN, infinite or impossible
uint64 mistimed   # dropped as too late, repeated or far in the future
uint64 unstamped  # used at the time of arrival

float64 rate            # Hz
float64 age             # s since its latest measurement
float64 rejected_share  # of recent measurements, 0 to 1

# The latest innovation, in the unit of the measurement, and its variance.
float64 innovation
float64 innovation_variance
# Recent mean of innovation^2 / (gate^2 variance). A measurement above 1 is rejected.
float64 test_ratio

float64 clock_offset  # s added to its stamps because it runs on another clock
