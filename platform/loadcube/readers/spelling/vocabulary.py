"""The words that meter files use in headers and labels, in the languages of Europe and a few others.

Words are in lower case without accents. ``word*`` matches any ending and ``*word*`` any compound.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from loadcube.core.units import canonical_unit

_WORDS = {
    # Who
    "point": """mpan* mpr mprn nmi ean* cups pod pdl prm icp gsrn esiid esi malo* melo* lclid zahlpunkt* zaehlpunkt*
        marktlokation* messlokation* meteringpoint* usagepoint* malepunkt* maalepunkt* matpunkt* kayttopaik*
        mittauspiste* anlaggning* aansluiting* ppe cpe eic""",
    "meter": """meter meters meterid meterno meternumber meterserial* meternummer msn serial* zahler zaehler
        zahlernummer zaehlernummer zahlernr compteur contador contatore medidor licznik* maler matare mittari*
        device deviceid счетчик*""",
    "customer": """customer* consumer* client* kunde* klant* account* household* house home homeid dwelling
        premise* building* site siteid siteref user utente asiakas* kund dataid property feeder* substation*
        transformer* station клиент* абонент* 用户*""",
    "id": """id ids identifier identifiant identificador ref reference no nr num number numero nummer code codigo key
        contract contrat contrato contratto vertrag""",
    "trait": "class group segment model manufacturer size klasse gruppe classe groupe",
    # When
    "date": "date *date *datum* fecha data dato day dag tag jour dia giorno paiva* pvm dzien дата 日期 日付",
    "time": """time *time *timestamp* times tstp ts dt stamp zeit* uhrzeit *zeit tijd* tid tidspunkt tidpunkt
        horodat* aika* czas cas klokke* instant epoch время 时间 時刻 日時""",
    "hour": "hour hours hr he hora horas heure ora stunde uur timme tunti godzina hodina час",
    "period": "period* interval* slot sp hh halfhour* settlementperiod kwartier viertelstunde cuarto quarter",
    "start": "start* begin* from von ab van vanaf debut desde inicio inizio dal fra fran alku* od начало",
    "end": """end ending ends ended enddate* endtime* he to until bis ende tot eind* fin hasta fim fine til till
        slut* loppu* do конец""",
    "year": "year yr jahr annee ano anno jaar",
    "month": "month monat mois mes mese maand",
    "utc": "utc gmt zulu",
    "bookkeeping": """insert* modif* creat* updat* receiv* loaded processed ingest* publish* extract* upload*
        exported generated version revision""",
    # What
    "import": """import imports imported consum* conso *usage use used delivered demand load *verbrauch* *bezug*
        afname *verbruik* levering soutir* prelie* prelev* forbruk forbrug forbrukning* kulutus pobor* pobran*
        offtake withdraw* purchase* bought forward fwd entnahme uttag osto tarbimine fogyasztas vetelez* tuketim
        zuzycie spotreba odber ae ai gc cl e1 e2 e3 *lastgang* потреблен* расход 用电* 使用量""",
    "export": """export exports exported *einspeis* feedin injec* inyec* iniez* teruglever* returned received
        generat* produc* produk* produz* *erzeug* opwek* solar pv surplus excedent* vertid* immiss* immess*
        generac* generad* reverse rev rcvd sold teruggeleverd rucklieferung ruecklieferung uberschuss inmatning
        myynti tootmine *taplal* uretim oddan* dodavka tuotanto as gg b1 b2 выработка отдача""",
    "reactive": "reactiv* reaktiv* reattiv* reativ* reactief *blind* bierna loisteho q1 k1 реактив*",
    "value": """value* val reading* read reads energ* *energie* *wert werte waarde valeur valor valore volume* quantity
        qty amount *menge power *leistung puissance potencia potenza vermogen active activa attiva actief wirk*
        electric* elec strom stroom verdi vaerdi varde maengde mangd arvo maara wartosc hodnota net netto
        lectura значение 电量""",
    "register": """t1 t2 t3 t4 ht nt hp hc peak offpeak shoulder day night dag nacht tag normaal dal piek high low
        hoog laag primary secondary *tarif* rate* register* punta llano valle pleines creuses f1 f2 f3 p1 p2 p3 p4 p5
        p6 l1 l2 l3 phase* fase* controlled* general* gc cl e1 e2 e3 b1 b2""",
    "total": """total* totaal tot sum summe *gesamt* somme suma soma totale yhteensa summa razem subtotal итого
        всего 合计""",
    "summary": """average mean min max minimum maximum count mittelwert durchschnitt gemiddeld* moyenne end eof
        rows records""",
    "running": "cumul* kumul* acumul* *zahlerstand* *zaehlerstand* meterstand* stand index odometer показани*",
    "substitute": "ersatzwert*",
    "other": """cost* price* prix preis* prijs precio coste importe kosten betrag charge* eur gbp usd aud pence p
        co2 carbon emission* temp temperat* humid* irradi* wind voltage volt* spannung tension current amp amps
        frequency hz pf factor count counts latitude longitude lat lon postcode zip capacity gas m3 therms water
        apparent kva kvah va unnamed weekday week comment* note notes multiplier product produkt holiday season dst
        autocons* eigenverbrauch*""",
    "unit": "unit units uom unitof* einheit *einheit eenheid unite unidad unidade unita enhet enhed yksikko jednostka",
    "channel": """channel* chan kanal canal canale register* direction flow* richtung *richtung richting sens
        obis* type typ category categorie tipo appliance* circuit* measure* suffix tarif* rate kind variable
        strefa rodzaj""",
    "quality": """qualit* kwalit* status *status flag* estimat* estimado stimato geschatzt readtype validat*
        validation calidad metodo* statut laatu kvalitet*""",
    "duration": "duration dauer duur duree duracion length resolution pas",
    "filler": "of in per the de del der des du la el en half hourly local avg and with off on grid kw",
    # Labels in a column of quality
    "estimated": """e s f est estim* stima* geschat* schatt* substit* ersatz* interpol* calculated berechnet
        beregnet derived imputed projected arvio* szac* forecast""",
    "suspect": "suspect* invalid* ungultig* error* fault* bad fehler* gestort* doubtful fout*",
    "absent": "missing nodata unavailable fehlt fehlend* ontbre* manquant* mancante mangle* saknas puuttu* brak",
}  # fmt: skip
_PHRASES = {
    r"\bfeed in\b|\bto grid\b|\bterug levering\b": "feedin",
    r"\bfrom grid\b": "import",
    r"\b(metering|supply|usage|service|delivery|connection) point\b|\bpoint de livraison\b": "meteringpoint",
    r"\bread(ing)? type\b": "readtype",
    r"\btime stamp\b": "timestamp",
    r"^d[ue](?= date| heure)": "start",
    r"^au?(?= date| heure)": "end",
    r"\bno (data|read|reading)\b|\bgeen gegevens\b|\bkeine daten\b": "nodata",
    r"\btime zone\b|\btimezone\b|\bzeitzone\b": "tz",
}
_OBIS = {"1": "import", "2": "export", "3": "reactive", "4": "reactive export"}
_UNIT = re.compile(
    r"(?i:(?!w\d|var\d|w/[ o]))"  # names, and short for "with" and "without"
    r"(?i:(?<![^\W\d_])(?:(?:(kilo|mega)[ _-]?)?watts?([ _-]?hours?)?|[km]?(?:wh|w|varh|var))|(?<=[a-z]{3})[km]wh)"
    r"(?![a-z])(/h\b)?"
)

_SPACED_UNIT = re.compile(r"(?i)(?<![^\W\d_])(?:([km])[ _.]?)?(w|v ?ar)(?:[ _.·*-]?(h)(?:rs?|ours?)?)?(?![a-z])")
_SCALED = re.compile(
    r"(?i)(?<![a-z])[x×*] ?10+\b|h ?/ ?10+\b|[\[(] ?(10+|0[.,]0*1) ?[km]?w"
)  # "kWh x 1000" needs --unit
_PER_ENERGY = re.compile(
    r"(?i)(?<![a-z])(c|ct|cents?|ore|rp|gr|kr|[nsd]\wk|chf|pln|zl|czk|huf|euros?|k?g)\.? ?(/|per|pro) ?[km]wh"
)  # a price or an emission factor


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile("|".join(word.replace("*", ".*") for word in _unaccented(words).split()))


def _unaccented(text: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(letters).translate({ord("ø"): "o", ord("æ"): "ae", ord("ł"): "l"})


_PATTERNS = {kind: _pattern(words) for kind, words in _WORDS.items()}


@lru_cache(maxsize=1 << 16)
def _kinds(word: str) -> frozenset[str]:
    found = {kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(word)}
    if "other" in found:  # "importe" is a price
        found -= {"import", "export", "value"}
    if found & {"reactive", "running", "substitute"}:
        found -= {"meter"}
    if "export" in found:  # "Überschusseinspeisung" and "teruglevering" hold words for import too
        found -= {"import"}
    return frozenset(found)


@dataclass(frozen=True)
class Meaning:
    """What a header or a label says."""

    words: tuple[str, ...]
    kinds: frozenset[str]
    unknown: tuple[str, ...]  # words that are in no list
    unit: str | None

    def has(self, *kinds: str) -> bool:
        return not self.kinds.isdisjoint(kinds)

    @property
    def flow(self) -> str | None:
        """The channel that it names, if it names one."""
        if self.has("reactive") or "var" in (self.unit or ""):
            return "reactive_export" if self.has("export") else "reactive"
        if self.has("export") and not {"import", "imported"} & set(self.words):
            return "export"
        return "consumption" if self.has("import") else None


@lru_cache(maxsize=1 << 12)
def meaning(text: str) -> Meaning:
    """Split a header into its unit and its words, and look each word up."""
    plain = _SPACED_UNIT.sub(lambda found: "".join(filter(None, found.groups())).replace(" ", ""), _unaccented(text))
    unit = None
    if found := _UNIT.search(plain):
        unit, plain = None if _SCALED.search(plain) else _unit(found), _UNIT.sub(" ", plain)
    plain = re.sub(r"(?<![\d.])(?:1-\d:)?([1-4])\.(8|9|29|5)\.(\d)(?![\d.])", _obis, plain)
    plain = re.sub(r"(?<![A-Za-z])(?:[AP]\+|\+[AP])(?![A-Za-z])", " import ", plain)
    plain = re.sub(r"(?<![A-Za-z])[AP]-(?!\w)|(?<!\w)-[AP](?![A-Za-z])", " export ", plain)
    plain = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).casefold()))
    for phrase, word in _PHRASES.items():
        plain = re.sub(phrase, word, plain)
    words = tuple(re.sub(r"(?<=[a-z]{4})(?=\d)", " ", plain).split())
    kinds = frozenset().union(*map(_kinds, words))
    if re.search(r"[$€£¢]", text) or _PER_ENERGY.search(_unaccented(text)):
        kinds |= {"other"}
    return Meaning(words, kinds, tuple(word for word in words if not _kinds(word)), unit)


def _obis(found: re.Match[str]) -> str:
    return f" {_OBIS[found[1]]} {'total' if found[3] == '0' else 't' + found[3]} "


def _unit(found: re.Match[str]) -> str | None:
    text = found[0].removesuffix(found[3] or "")
    if "watt" in text.lower():
        text = {"kilo": "k", "mega": "M", "": ""}[(found[1] or "").lower()] + ("Wh" if found[2] else "W")
    if text.startswith("mW"):  # milliwatts, or a slip for megawatts
        return None
    unit = canonical_unit(text)
    return unit.removesuffix("h") if found[3] else unit


def without_unit(header: str) -> str:
    """A meter's id from the header of its column: ``MAC001 (kWh)`` gives ``MAC001``."""
    bare = re.sub(r"(?i)\s*[\[(]\s*[km]?(wh?|varh?)\s*[\])]$|[ _][km](wh?|varh?)$|[ _]wh$", "", header)
    return bare or header


def says_utc(header: str) -> bool:
    """Whether a header puts its times in UTC, which "UTC+1" and "GMT/BST" do not."""
    return meaning(header).has("utc") and not re.search(r"(?i)(utc|gmt) ?[-+] ?0?[1-9]|bst|local", header)


def is_total(cell: str) -> bool:
    """Whether a row that starts with this cell is a row of totals."""
    said = meaning(cell)
    return said.has("total") and not set(said.unknown) - {"grand"} and not any(map(str.isdigit, cell))
