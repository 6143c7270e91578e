"""What the columns of a retailer's tables are usually called."""

import re
import unicodedata
from collections.abc import Iterable

_ID = "(id|key|code|no|nr|num|number|nummer|ref|reference)"
_TRIP = (
    "trip basket transaction trans txn tx receipt order invoice visit ticket bon kassenbon beleg bestell(ung)? "
    "rechnungs? commande facture pedido factura scontrino kvitto bill"
)
_USUAL_NAMES = {
    "household": "household hh hshd pan(el|elist)? customer cust shopper member (loyalty)?card loyalty user buyer "
    "consumer cliente? klient klant kund(en?)? kundenkarten? karten? haushalts? foyer hogar account "
    "(customer|buyer)?e?mail(address)? (customer|client)name",
    "trip": f"{_TRIP} sale{_ID}",
    "store": "store shop outlet iri branch site location(name)? filiale? markt magasin tienda "
    "loja negozio winkel butik",
    "product": r"product (col)?upc sku ean\d* gtin\d* barcode item article stock plu artikel produkt "
    "produit producto articulo produto prodotto material(?=.) variant(?=.) (product|item)name",
    "quantity": "(sales|order|ordered)?(quantity|qty)(sold|ordered)? units(sold)? count packs pieces menge anzahl "
    "quantite qte cantidad quantidade quantita aantal antal",
    "paid": "(total)?net(sales|amount|total|value|revenue|amt)? netto(betrag|umsatz)? paid salesvalue totalpricepaid "
    "totalpaid amountpaid spend spent (total)?sales(amount|amt)? dollars revenue amount amt total(amount|price|value)? "
    "ext(ended)?(price|amount) subtotal value umsatz betrag gesamt(preis|betrag)? summe montant importe valor "
    "importo bedrag belopp gross(sales|amount|total)? brutto(betrag|umsatz)?",
    "price": "(net|final|actual|selling|promo)(unit)?price price(paid)? (shelf|unit|sales?|retail|new)price "
    "price(per)?(unit|each) (einzel|stuck|verkaufs|regal)?preis prix(unitaire)? precio(unitario)? preco prezzo prijs "
    "pris (list|regular|base|gross)price",
    "discount": ".*(discounts?|disc|markdown|savings?|rabatt|nachlass|remise|descuento|desconto|sconto|korting)"
    "(amount|amt|value|total|betrag)?",
    "not_paid": ".*(tax|vat|mwst|tva|iva|btw|cost|cogs|margin|profit|freight|shipping|deposit|pfand|points|weight"
    "|percent|pct|coupon|refund|balance|income|compareat).* .*(size|rate|tips?|fees?)",
    "cost": "(unit|wholesale|purchase)?cost(price)? wholesale(price)? einkaufspreis",
    "date": "(purchase|invoice|order|transaction|trans|txn|sales?|receipt|business|bon|beleg|kauf)?"
    "(date|dt|datum|timestamp|datetime|time|day|fecha|data) (created|ordered|purchased|sold)(at|on)?",
    "other_date": ".*(birth|dob|ship|deliver|updat|modif|paid|due|expir|fulfil|cancel|load|export|signup|join|regist"
    "|launch|until|validto|liefer).*",
    "week": "(iso|fiscal|cal|calendar|retail)?(year|yr)?(week|wk)(ofyear)? yyyyww k?w (jahr|kalender)?woche jahrkw "
    "semaine semana settimana vecka uge uke",
    "year": "(iso|fiscal|cal|calendar|retail)?(year|yr) fy jahr annee ano anno jaar",
    "brand": "brand(name|descr?|description)? marke marque marca merk manufacturer(name)? hersteller maker vendor",
    "size": "size packagesize packsize productsize currsizeofproduct inhalt",
    "unit": "unit sizeunits? uom unitofmeasure einheit",
    "units": "units(sold)? move(ment)? (quantity|qty)sold soldunits absatz",
    "bundle": "prmult (price)?mult(iple|iplier)? bundle(size|qty)? (deal|price|for)(qty|quantity)",
    "feature": "feature feat featured mailer(location)? feature(desc|flag) flyer leaflet circular handzettel",
    "display": "display disp display(location|desc|flag) zweitplatzierung",
    "weight": "weight projectionfactor",
    "retailer": "retailer chain banner",
    "region": "region state",
    "line_id": "(line|lineitem|position|pos|seq|sequence)(?=.) line position",
    "original_trip": f"(original|orig|ref|reference|related|parent|returned)({_TRIP.replace(' ', '|')})",
    "status": ".*(status|state|statut|estado)",
    "line_type": ".*(type|typ|kind|art)",
    "undone": "(is)?(void(ed)?|cancell?ed|refunded|storn(o|iert))(flag)?",
}
"""For each role, patterns for a name without its gaps, accents and capitals. The most telling come first."""
_PATTERNS = {
    role: [
        re.compile(f"(lineitem|line|item|variant|product|id|no|num|numero|code|codigo)?({usual}){_ID}?")
        for usual in names.split()
    ]
    for role, names in _USUAL_NAMES.items()
}


def named_for(role: str, names: Iterable[str]) -> list[str]:
    """The names that suit the role, the likeliest first."""
    keys = {name: plain(name) for name in names}
    found = [name for pattern in _PATTERNS[role] for name, key in keys.items() if pattern.fullmatch(key)]
    return list(dict.fromkeys(found))


def plain(name: str) -> str:
    """Also without a unit in brackets, as in "Total (EUR)"."""
    bare = re.sub(r"(?<=.)[(\[].*[)\]]$", "", name).replace("%", "pct")
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", bare.casefold()))
