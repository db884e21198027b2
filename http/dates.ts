const months = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const weekday = "(?:mon|tue|wed|thu|fri|sat|sun)";
const month = `(?<month>${months.join("|")})`;
const time = String.raw`(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d):(?<second>[0-5]\d|60)`;

const forms = [
  String.raw`${weekday}, (?<day>\d\d) ${month} (?<year>\d{4}) ${time} GMT`,
  String.raw`(?:mon|tues|wednes|thurs|fri|satur|sun)day, (?<day>\d\d)-${month}-(?<year>\d\d) ${time} GMT`,
  String.raw`${weekday} ${month} (?<day>[ \d]\d) ${time} (?<year>\d{4})`,
].map((form) => new RegExp(`^${form}$`, "i"));

type Fields = Readonly<Record<"year" | "month" | "day" | "hour" | "minute" | "second", string>>;

/** Reads the three forms of RFC 9110 §5.6.7, in any case. `Date.parse` would also take "0", and local time zones. */
export function parseHttpDate(text: string | undefined, now: number): number | undefined {
  if (text === undefined) return undefined;
  for (const form of forms) {
    const fields = form.exec(text)?.groups;
    if (fields) return timeOf(fields as Fields, now);
  }
  return undefined;
}

function timeOf({ year, month, day, hour, minute, second }: Fields, now: number): number | undefined {
  const fullYear = year.length === 2 ? nearestYear(Number(year), now) : Number(year);
  const midnight = new Date(0);
  midnight.setUTCFullYear(fullYear, months.indexOf(month.toLowerCase()), Number(day));
  if (midnight.getUTCDate() !== Number(day)) return undefined;
  return midnight.getTime() + ((Number(hour) * 60 + Number(minute)) * 60 + Number(second)) * 1000;
}

/** The year with these last digits that is at most 50 years ahead. */
function nearestYear(digits: number, now: number): number {
  const latest = new Date(now).getUTCFullYear() + 50;
  return latest - ((latest - digits) % 100);
}

let current = { second: 0, text: "" };

/** The value for a `Date` header. */
export function currentHttpDate(now: number = Date.now()): string {
  const second = Math.floor(now / 1000);
  if (second !== current.second) current = { second, text: new Date(second * 1000).toUTCString() };
  return current.text;
}
