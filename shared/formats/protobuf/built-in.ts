/** Files that Confluent's and Glue's serializers take as given, so that no registry lists them as references. */
const googleType = (body: string): string => `syntax = "proto3"; package google.type; ${body}`;

export const BUILT_IN_FILES: ReadonlyMap<string, string> = new Map([
  [
    'confluent/type/decimal.proto',
    `syntax = "proto3"; package confluent.type;
     message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }`,
  ],
  ['google/type/date.proto', googleType('message Date { int32 year = 1; int32 month = 2; int32 day = 3; }')],
  [
    'google/type/timeofday.proto',
    googleType(
      'message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }',
    ),
  ],
  [
    'google/type/datetime.proto',
    googleType(`import "google/protobuf/duration.proto";
      message TimeZone { string id = 1; string version = 2; }
      message DateTime {
        int32 year = 1; int32 month = 2; int32 day = 3; int32 hours = 4; int32 minutes = 5; int32 seconds = 6;
        int32 nanos = 7;
        oneof time_offset { google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; }
      }`),
  ],
  [
    'google/type/dayofweek.proto',
    googleType(`enum DayOfWeek {
      DAY_OF_WEEK_UNSPECIFIED = 0; MONDAY = 1; TUESDAY = 2; WEDNESDAY = 3; THURSDAY = 4; FRIDAY = 5;
      SATURDAY = 6; SUNDAY = 7;
    }`),
  ],
  ['google/type/decimal.proto', googleType('message Decimal { string value = 1; }')],
  [
    'google/type/interval.proto',
    googleType(`import "google/protobuf/timestamp.proto";
      message Interval { google.protobuf.Timestamp start_time = 1; google.protobuf.Timestamp end_time = 2; }`),
  ],
  ['google/type/latlng.proto', googleType('message LatLng { double latitude = 1; double longitude = 2; }')],
  [
    'google/type/money.proto',
    googleType('message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }'),
  ],
]);
